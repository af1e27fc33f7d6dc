import {
  element,
  Fraction,
  Losses,
  MediaBuffer,
  MediaError,
  property,
  rawVideoCaps,
  Transform,
  VideoInfo,
} from '@padlink/plugin-sdk';
import type { Caps, DownstreamEvent, MaybePromise, Structure, UpstreamEvent } from '@padlink/plugin-sdk';
import { isInterlaced } from './layouts.js';
import { frameTurner, TURNABLE_FORMATS } from './turning.js';
import type { Turn } from './turning.js';

/** By method, each with the value of the `image-orientation` tag that it corrects. */
const TURNS = {
  none: { swap: false, mirrorX: false, mirrorY: false, tag: 'rotate-0' },
  clockwise: { swap: true, mirrorX: false, mirrorY: true, tag: 'rotate-90' },
  'rotate-180': { swap: false, mirrorX: true, mirrorY: true, tag: 'rotate-180' },
  counterclockwise: { swap: true, mirrorX: true, mirrorY: false, tag: 'rotate-270' },
  'horizontal-flip': { swap: false, mirrorX: true, mirrorY: false, tag: 'flip-rotate-0' },
  'vertical-flip': { swap: false, mirrorX: false, mirrorY: true, tag: 'flip-rotate-180' },
  'upper-left-diagonal': { swap: true, mirrorX: false, mirrorY: false, tag: 'flip-rotate-270' },
  'upper-right-diagonal': { swap: true, mirrorX: true, mirrorY: true, tag: 'flip-rotate-90' },
} satisfies Record<string, Turn & { tag: string }>;

/** The same turns by the names of `video-direction`. */
const DIRECTIONS = ['identity', '90r', '180', '90l', 'horiz', 'vert', 'ul-lr', 'ur-ll', 'auto'] as const;
const METHODS = [...Object.keys(TURNS), 'automatic'] as (keyof typeof TURNS | 'automatic')[];

function transposed(structure: Structure): Structure {
  const ratio = structure.fraction('pixel-aspect-ratio');
  const inverse = ratio && ratio.numerator > 0 ? new Fraction(ratio.denominator, ratio.numerator) : undefined;
  return structure.with({
    width: structure.get('height'),
    height: structure.get('width'),
    'pixel-aspect-ratio': inverse,
  });
}

const STEREO_FIELDS = ['multiview-mode', 'multiview-flags', 'right-view-first'];
const PROJECTION_FIELDS = ['projection', 'projection-pose', 'projection-bounds', 'projection-padding'];

/** What a turn can make untrue of a picture: the fields that state it, what is true instead, and when it does. */
const FRAGILE = [
  {
    fact: 'interlacing',
    fields: ['interlace-mode', 'field-order'],
    instead: { 'interlace-mode': 'progressive' },
    breaks: (format: Structure, { swap }: Turn) => swap && isInterlaced(format),
    why: 'turns the rows of each field into columns; put deinterlace before it',
  },
  {
    fact: 'stereo',
    fields: STEREO_FIELDS,
    instead: { 'multiview-mode': 'mono' },
    breaks: (format: Structure, { swap, mirrorY }: Turn) => {
      const mode = format.string('multiview-mode') ?? '';
      return (swap && /side|column/.test(mode)) || ((swap || mirrorY) && /top|row|checker/.test(mode));
    },
    why: 'moves the views of the two eyes',
  },
  {
    fact: 'projection',
    fields: PROJECTION_FIELDS,
    instead: {},
    breaks: (format: Structure, { swap, mirrorX, mirrorY }: Turn) => {
      const projection = format.string('projection');
      return projection !== undefined && (swap || (projection !== 'equirectangular' && (mirrorX || mirrorY)));
    },
    why: 'moves the parts of the sphere',
  },
] as const;

/** The format of a picture after a turn. Upside down, an even number of rows begins with the other field. */
function turned(format: Structure, turn: Turn): Structure {
  let kept = format;
  for (const { fields, instead, breaks } of FRAGILE)
    if (breaks(format, turn)) kept = kept.without(...fields).with(instead);
  if (turn.swap) return transposed(kept);
  if (!turn.mirrorY || !isInterlaced(format) || (format.number('height') ?? 0) % 2 === 1) return kept;
  return kept.with({
    'field-order': `${format.string('field-order') === 'bottom-field-first' ? 'top' : 'bottom'}-field-first`,
  });
}

/** Turns and mirrors pictures. */
@element({
  name: 'videoflip',
  klass: 'Filter/Effect/Video',
  description: 'Turns and mirrors pictures',
  caps: rawVideoCaps(TURNABLE_FORMATS),
})
export class VideoFlip extends Transform {
  @property({
    values: METHODS,
    description: 'How to turn; automatic follows the image-orientation tag',
  })
  method: keyof typeof TURNS | 'automatic' = 'none';

  @property({ values: DIRECTIONS, description: 'Another way to set method' })
  videoDirection: (typeof DIRECTIONS)[number] = 'identity';

  readonly #losses = new Losses(this);
  #tagged: Turn = TURNS.none;
  #formats: { input: VideoInfo; turnFrame: ReturnType<typeof frameTurner> } | undefined;

  get #turn(): Turn {
    return this.method === 'automatic' ? this.#tagged : TURNS[this.method];
  }

  protected override propertyChanged(field: string): void {
    if (field === 'videoDirection') this.method = METHODS[DIRECTIONS.indexOf(this.videoDirection)];
    else this.videoDirection = DIRECTIONS[METHODS.indexOf(this.method)];
    this.#turnChanged();
  }

  #turnChanged(): void {
    this.passthrough = this.#turn === TURNS.none;
    this.renegotiate();
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    const turn = this.#turn;
    if (towards === 'src' && caps.isFixed) return caps.map((format) => turned(format, turn));
    return turn.swap ? caps.map(transposed) : turn.mirrorY ? caps.without('field-order') : caps;
  }

  protected override start(): void {
    this.#losses.reset();
  }

  protected override configure(inputCaps: Caps, outputCaps: Caps): void {
    const [input, output] = [inputCaps, outputCaps].map((caps) => VideoInfo.fromCaps(caps));
    this.#formats = { input, turnFrame: frameTurner(input, output) };
    for (const { fact, fields, breaks, why } of FRAGILE) {
      const value = inputCaps.first.string(fields[0]);
      if (breaks(inputCaps.first, this.#turn))
        this.#losses.report(fact, `${this.name} ${why}`, { value, pad: this.sink });
    }
    this.passthrough = this.#turn === TURNS.none;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    if (!this.#formats || buffer.size < this.#formats.input.size) {
      throw new MediaError('corrupt', `${this.name} got ${buffer.size} bytes, which is less than a frame`);
    }
    return new MediaBuffer(this.#formats.turnFrame(buffer.data, this.#turn), buffer);
  }

  protected override mapPoint(x: number, y: number): [x: number, y: number] {
    const { swap, mirrorX, mirrorY } = this.#turn;
    const { width = 0, height = 0 } = this.#formats?.input ?? {};
    const across = mirrorX ? width - x : x;
    const down = mirrorY ? height - y : y;
    return swap ? [down, across] : [across, down];
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'stream-start') {
      const { stream } = event;
      this.#follow(stream.tags?.['image-orientation']);
      if (this.#turn === this.#tagged && this.#turn !== TURNS.none)
        return super.sinkEvent({
          ...event,
          stream: { ...stream, tags: { ...stream.tags, 'image-orientation': TURNS.none.tag } },
        });
    }
    if (event.type !== 'tag' || !('image-orientation' in event.tags)) return super.sinkEvent(event);
    this.#follow(event.tags['image-orientation']);
    const corrected = { ...event, tags: { ...event.tags, 'image-orientation': TURNS.none.tag } };
    // Any other turn is the user's own effect, on pictures that a player must still turn. So must it by an odd angle.
    return super.sinkEvent(this.#turn === this.#tagged && this.#turn !== TURNS.none ? corrected : event);
  }

  protected override srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'navigation' || !('x' in event) || !this.#formats) return super.srcEvent(event);
    const { swap, mirrorX, mirrorY } = this.#turn;
    const { width, height } = this.#formats.input;
    const [x, y] = swap ? [event.y, event.x] : [event.x, event.y];
    return super.srcEvent({ ...event, x: mirrorX ? width - x : x, y: mirrorY ? height - y : y });
  }

  #follow(orientation: unknown): void {
    const turn = Object.values(TURNS).find(({ tag }) => tag === orientation) ?? TURNS.none;
    if (turn === this.#tagged) return;
    this.#tagged = turn;
    this.#turnChanged();
  }
}
