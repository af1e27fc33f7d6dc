import {
  element,
  Fraction,
  MediaBuffer,
  MediaError,
  property,
  rawVideoCaps,
  Transform,
  VideoInfo,
  viewAs,
} from '@padlink/plugin-sdk';
import type {
  Caps,
  DownstreamEvent,
  MaybePromise,
  Structure,
  UpstreamEvent,
  VideoFormat,
  VideoPlane,
} from '@padlink/plugin-sdk';
import { LAYOUTS, type Component } from './layouts.js';

/** How a pixel of the output is found in the input: whether the axes swap, and then which of the input's are mirrored. */
interface Turn {
  readonly swap: boolean;
  readonly mirrorX: boolean;
  readonly mirrorY: boolean;
  /** The value of the `image-orientation` tag that it corrects. */
  readonly tag: string;
}

const TURNS = {
  none: { swap: false, mirrorX: false, mirrorY: false, tag: 'rotate-0' },
  clockwise: { swap: true, mirrorX: false, mirrorY: true, tag: 'rotate-90' },
  'rotate-180': { swap: false, mirrorX: true, mirrorY: true, tag: 'rotate-180' },
  counterclockwise: { swap: true, mirrorX: true, mirrorY: false, tag: 'rotate-270' },
  'horizontal-flip': { swap: false, mirrorX: true, mirrorY: false, tag: 'flip-rotate-0' },
  'vertical-flip': { swap: false, mirrorX: false, mirrorY: true, tag: 'flip-rotate-180' },
  'upper-left-diagonal': { swap: true, mirrorX: false, mirrorY: false, tag: 'flip-rotate-270' },
  'upper-right-diagonal': { swap: true, mirrorX: true, mirrorY: true, tag: 'flip-rotate-90' },
} satisfies Record<string, Turn>;

/** The same turns by the names of `video-direction`. */
const DIRECTIONS = ['identity', '90r', '180', '90l', 'horiz', 'vert', 'ul-lr', 'ur-ll', 'auto'] as const;
const METHODS = [...Object.keys(TURNS), 'automatic'] as (keyof typeof TURNS | 'automatic')[];

/** The formats whose colour is subsampled alike in both directions, so that they stay the same format when turned. */
const FORMATS =
  `I420 YV12 NV12 NV21 Y444 A420 RGBA BGRA ARGB ABGR RGBx BGRx xRGB xBGR RGB BGR I420_10LE Y444_10LE P010_10LE
  GRAY8 GRAY16_LE GRAY16_BE GBR GBRA GBR_10LE GBR_12LE I420_12LE Y444_12LE Y444_16LE RGB16 RGB15 YUV9`.split(
    /\s+/,
  ) as VideoFormat[];

/** The formats with half the colour across and all of it down, which have to be sampled anew. */
const UNEVEN_FORMATS: VideoFormat[] = ['YUY2', 'UYVY', 'YVYU', 'Y42B', 'I422_10LE'];

/** A turned plane is read down its columns, which stays in the processor's cache only for a tile at a time. */
const TILE = 64;

type Cells = Uint8Array | Uint16Array | Uint32Array;

/** Copies `across` by `down` cells. In the input they lie at `start + x * stepX + y * stepY`. */
function copyCells(
  input: Cells,
  [start, stepX, stepY]: number[],
  output: Cells,
  [first, pitch, stride]: number[],
  across: number,
  down: number,
): void {
  for (let left = 0; left < across; left += TILE) {
    const count = Math.min(TILE, across - left);
    for (let y = 0; y < down; y++) {
      let from = start + left * stepX + y * stepY;
      let to = first + left * pitch + y * stride;
      for (let x = 0; x < count; x++, from += stepX, to += pitch) output[to] = input[from];
    }
  }
}

function turnPlane(
  input: Buffer,
  from: VideoPlane,
  output: Buffer,
  to: VideoPlane,
  pixelBytes: number,
  turn: Turn,
): void {
  const cell = pixelBytes === 3 ? 1 : pixelBytes;
  const view = (bytes: Buffer): Cells =>
    cell === 1 ? viewAs(Uint8Array, bytes) : cell === 2 ? viewAs(Uint16Array, bytes) : viewAs(Uint32Array, bytes);
  const start =
    from.offset + (turn.mirrorX ? from.rowBytes - pixelBytes : 0) + (turn.mirrorY ? (from.rows - 1) * from.stride : 0);
  const steps = [turn.mirrorX ? -pixelBytes : pixelBytes, turn.mirrorY ? -from.stride : from.stride];
  if (turn.swap) steps.reverse();
  for (let part = 0; part < pixelBytes; part += cell) {
    const [source, target] = [
      [start + part, ...steps],
      [to.offset + part, pixelBytes, to.stride],
    ].map((sizes) => sizes.map((bytes) => bytes / cell));
    copyCells(view(input), source, view(output), target, to.rowBytes / pixelBytes, to.rows);
  }
}

/** Turns one channel of an uneven format, giving each sample that of the first pixel that it stands for. */
function turnComponent(
  input: Buffer,
  from: VideoInfo,
  output: Buffer,
  to: VideoInfo,
  { plane, offset, step, across, bits }: Component,
  { swap, mirrorX, mirrorY }: Turn,
): void {
  const [source, target] = [from.planes[plane], to.planes[plane]];
  const shift = Math.log2(across);
  for (let row = 0; row < to.height; row++) {
    let at = target.offset + row * target.stride + offset;
    for (let column = 0; column < to.width; column += across, at += step) {
      const x = swap ? row : column;
      const y = swap ? column : row;
      const start = source.offset + (mirrorY ? from.height - 1 - y : y) * source.stride + offset;
      const found = start + ((mirrorX ? from.width - 1 - x : x) >> shift) * step;
      output[at] = input[found];
      if (bits > 8) output[at + 1] = input[found + 1];
    }
  }
}

function transposed(structure: Structure): Structure {
  const ratio = structure.fraction('pixel-aspect-ratio');
  const inverse = ratio && ratio.numerator > 0 ? new Fraction(ratio.denominator, ratio.numerator) : undefined;
  return structure.with({
    width: structure.get('height'),
    height: structure.get('width'),
    'pixel-aspect-ratio': inverse,
  });
}

/** Turns and mirrors pictures. */
@element({
  name: 'videoflip',
  klass: 'Filter/Effect/Video',
  description: 'Turns and mirrors pictures',
  caps: rawVideoCaps([...FORMATS, ...UNEVEN_FORMATS]),
})
export class VideoFlip extends Transform {
  @property({
    values: METHODS,
    description: 'How to turn; automatic follows the image-orientation tag',
  })
  method: keyof typeof TURNS | 'automatic' = 'none';

  @property({ values: DIRECTIONS, description: 'Another way to set method' })
  videoDirection: (typeof DIRECTIONS)[number] = 'identity';

  #tagged: Turn = TURNS.none;
  #formats: { input: VideoInfo; output: VideoInfo; pixelBytes: number[] } | undefined;

  get #turn(): Turn {
    return this.method === 'automatic' ? this.#tagged : TURNS[this.method];
  }

  protected override propertyChanged(field?: string): void {
    if (field === 'videoDirection') this.method = METHODS[DIRECTIONS.indexOf(this.videoDirection)];
    this.videoDirection = DIRECTIONS[METHODS.indexOf(this.method)];
    this.passthrough = this.#turn === TURNS.none;
    this.renegotiate();
  }

  protected override transformCaps(caps: Caps): Caps {
    return this.#turn.swap ? caps.map(transposed) : caps;
  }

  protected override configure(inputCaps: Caps, outputCaps: Caps): void {
    const [input, output] = [inputCaps, outputCaps].map((caps) => VideoInfo.fromCaps(caps));
    const pixelBytes = new VideoInfo({ format: input.format, width: 1, height: 1 }).planes.map(
      ({ rowBytes }) => rowBytes,
    );
    this.#formats = { input, output, pixelBytes };
    this.passthrough = this.#turn === TURNS.none;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    if (!this.#formats || buffer.size < this.#formats.input.size) {
      throw new MediaError('corrupt', `${this.name} got ${buffer.size} bytes, which is less than a frame`);
    }
    const { input, output, pixelBytes } = this.#formats;
    const bytes = Buffer.alloc(output.size);
    const components = UNEVEN_FORMATS.includes(input.format) && LAYOUTS.get(input.format);
    if (components) for (const each of components) turnComponent(buffer.data, input, bytes, output, each, this.#turn);
    else
      input.planes.forEach((plane, index) =>
        turnPlane(buffer.data, plane, bytes, output.planes[index], pixelBytes[index], this.#turn),
      );
    return new MediaBuffer(bytes, buffer);
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'stream-start') this.#follow(event.stream.tags?.['image-orientation'] ?? TURNS.none.tag);
    if (event.type !== 'tag' || !('image-orientation' in event.tags)) return super.sinkEvent(event);
    this.#follow(event.tags['image-orientation']);
    const corrected = { ...event, tags: { ...event.tags, 'image-orientation': TURNS.none.tag } };
    return super.sinkEvent(this.method === 'automatic' ? corrected : event);
  }

  protected override srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'navigation' || !('x' in event) || !this.#formats) return super.srcEvent(event);
    const { swap, mirrorX, mirrorY } = this.#turn;
    const { width, height } = this.#formats.input;
    const [x, y] = swap ? [event.y, event.x] : [event.x, event.y];
    return super.srcEvent({ ...event, x: mirrorX ? width - x : x, y: mirrorY ? height - y : y });
  }

  #follow(orientation: unknown): void {
    const turn = Object.values<Turn>(TURNS).find(({ tag }) => tag === orientation) ?? TURNS.none;
    if (turn === this.#tagged) return;
    this.#tagged = turn;
    this.propertyChanged();
  }
}
