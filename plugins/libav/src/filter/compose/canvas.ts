import { setImmediate } from 'node:timers/promises';
import { MediaBuffer, VideoInfo, type VideoFormat } from '@padlink/plugin-sdk';
import { colorimetryFor, familyOf, hasAlpha } from '../../convert/colors.js';
import { leastLossy } from '../../convert/video-fixation.js';
import { blend, CANVAS_FORMATS, replaces, type Layer } from './blend.js';
import { Converter } from './converter.js';

/** What shows where no input does. */
export const BACKGROUNDS = ['checker', 'black', 'white', 'transparent'] as const;

export type Background = (typeof BACKGROUNDS)[number];

const SQUARE = 8;
/** How many bytes are drawn before the event loop gets a turn: a millisecond or two of blending. */
const BURST = 1 << 20;

function paint(background: Background, { width, height, format }: VideoInfo): Buffer {
  const bytes = Buffer.alloc(4 * width * height);
  if (background === 'transparent') return bytes;
  // The samples of the checker are 80 and 160, whether they are luma or colours.
  const checker = familyOf(format) === 'yuv' ? [75, 168] : [80, 160];
  const greys = { checker, black: [0, 0], white: [255, 255] }[background];
  const rows = [0, 1].map((phase) =>
    Uint8Array.from({ length: 4 * width }, (_, at) =>
      at % 4 === 3 ? 255 : greys[(phase + Math.floor(at / 4 / SQUARE)) % 2],
    ),
  );
  for (let y = 0; y < height; y++) bytes.set(rows[Math.floor(y / SQUARE) % 2], 4 * width * y);
  return bytes;
}

function canvasFormatFor({ format }: VideoInfo): VideoFormat {
  return leastLossy(hasAlpha(format) ? CANVAS_FORMATS.filter(hasAlpha) : CANVAS_FORMATS, format);
}

/** Whether nothing of `lower` can be seen on the canvas once `upper` is drawn. */
function hides(upper: Layer, lower: Layer, canvas: VideoInfo): boolean {
  const spans = (start: 'x' | 'y', side: 'width' | 'height'): boolean =>
    upper[start] <= Math.max(0, lower[start]) &&
    upper[start] + upper.info[side] >= Math.min(canvas[side], lower[start] + lower.info[side]);
  return replaces(upper) && spans('x', 'width') && spans('y', 'height');
}

/** Makes frames of one format out of layers. */
export class Canvas {
  /** The format that layers must have: the output's, or the nearest one that can be blended in. */
  readonly info: VideoInfo;
  readonly #finisher = new Converter();
  #blank: { background: Background; bytes: Buffer } | undefined;

  constructor(readonly output: VideoInfo) {
    const format = canvasFormatFor(output);
    this.info = new VideoInfo({
      ...output,
      format,
      colorimetry: colorimetryFor(output, new VideoInfo({ ...output, format })),
    });
  }

  /** The bytes of a frame with these layers, the lowest first. */
  async draw(background: Background, layers: readonly Layer[]): Promise<Buffer> {
    const { info } = this;
    const shown = layers.filter((layer, at) => !layers.some((upper, above) => above > at && hides(upper, layer, info)));
    const lowest = shown.at(0);
    const fills =
      lowest?.x === 0 && lowest.y === 0 && lowest.info.width === info.width && lowest.info.height === info.height;
    const base = fills && replaces(lowest) ? (await shown.shift()!.load()).bytes : await this.#blankOf(background);
    const canvas = { bytes: Buffer.from(base.subarray(0, info.size)), info };
    let drawn = 0;
    // One at a time, so that none is still being converted when another has failed and they are closed.
    for (const layer of shown) {
      for (const length of blend(canvas, layer, await layer.load()))
        if ((drawn += length) >= BURST) drawn = await setImmediate(0);
    }
    return this.#finisher.convert(new MediaBuffer(canvas.bytes), info, this.output);
  }

  close(): void {
    this.#finisher.close();
  }

  async #blankOf(background: Background): Promise<Buffer> {
    if (this.#blank?.background !== background) this.#blank = { background, bytes: await this.#fill(background) };
    return this.#blank.bytes;
  }

  async #fill(background: Background): Promise<Buffer> {
    const { width, height } = this.info;
    const converter = new Converter();
    try {
      const painted = new MediaBuffer(paint(background, this.info));
      return await converter.convert(painted, new VideoInfo({ format: 'RGBA', width, height }), this.info);
    } finally {
      converter.close();
    }
  }
}
