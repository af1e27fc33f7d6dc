import { element, Fraction, MAX_INT, MediaBuffer, property, Range, rawVideoCaps } from '@padlink/plugin-sdk';
import { SECOND, Transform, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { isInterlaced } from './layouts.js';
import { requireWhole } from './samples.js';

/** How many fields each picture in turn becomes. */
// prettier-ignore
const PATTERNS = {
  '1:1': '1', '2:2': '2', '2:3': '23', '2:3:3:2': '2332', '2-11:3': '222222222223', '3:4-3': '3444', '3-7:4': '33333334',
  '3:3:4': '334', '3:3': '33', '3:2-4': '32222', '1:2-4': '12222',
};
const RATES = new Range(new Fraction(1, MAX_INT), new Fraction(MAX_INT));

/** Weaves progressive pictures into interlaced ones, as for television or telecine. Interlaced video passes. */
@element({
  name: 'interlace',
  klass: 'Filter/Video',
  description: 'Makes progressive video interlaced',
  caps: rawVideoCaps().with({ framerate: RATES }),
})
export class Interlace extends Transform {
  @property({
    values: Object.keys(PATTERNS),
    description: 'The fields for each picture: 1:1 makes 60i of 60p, 2:3 of 24p',
  })
  fieldPattern: keyof typeof PATTERNS = '2:3';

  @property({ type: 'int', min: 0, max: 12, description: 'Where in the pattern to begin' })
  patternOffset = 0;

  @property({ description: 'The top field comes first' })
  topFieldFirst = false;

  protected override drainsAtBreaks = true;

  #info!: VideoInfo;
  #count = 0;
  /** A picture that is a first field, and waits for the second. */
  #held: MediaBuffer | undefined;
  /** When the next field is due, not rounded. */
  #due: number | undefined;
  #fieldTime = 0;

  protected override propertyChanged(): void {
    this.renegotiate();
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    const pattern = [...PATTERNS[this.fieldPattern]].map(Number);
    const fields = pattern.reduce((a, b) => a + b);
    const halves = 2 * pattern.length;
    const [times, over] = towards === 'src' ? [fields, halves] : [halves, fields];
    const order = towards === 'src' ? `${this.topFieldFirst ? 'top' : 'bottom'}-field-first` : undefined;
    return caps.map((format) => {
      if (towards === 'src' && isInterlaced(format)) return format;
      const rate = format.fraction('framerate');
      return format.with({
        framerate: rate ? new Fraction(rate.numerator * times, rate.denominator * over) : RATES,
        'interlace-mode': towards === 'src' ? 'interleaved' : undefined,
        'field-order': order,
      });
    });
  }

  protected override configure(input: Caps, output: Caps): void {
    this.passthrough = isInterlaced(input.first);
    this.#info = VideoInfo.fromCaps(output);
    this.#fieldTime = SECOND / (2 * Number(this.#info.framerate));
  }

  /** The picture after a first field is less than two of the output away. */
  protected override heldTime(): number {
    return this.fieldPattern === '2:2' ? 0 : Math.round(4 * this.#fieldTime);
  }

  protected override flush(): void {
    this.#held = this.#due = undefined;
    this.#count = 0;
  }

  protected override stop(): void {
    this.flush();
  }

  protected transform(buffer: MediaBuffer): MediaBuffer[] {
    const { data, pts } = buffer;
    requireWhole(data, this.#info);
    const strays = pts !== undefined && !(Math.abs(pts - (this.#due ?? NaN)) <= 2 * this.#fieldTime);
    const woven = strays ? this.drain() : [];
    if (strays) this.#due = pts;
    const pattern = PATTERNS[this.fieldPattern];
    for (let left = Number(pattern[(this.#count++ + this.patternOffset) % pattern.length]); left > 0; left--) {
      if (this.#held) woven.push(this.#weave(this.#held, data));
      else this.#held = this.#begin(buffer);
      if (this.#due !== undefined) this.#due += this.#fieldTime;
    }
    return woven;
  }

  /** A field that is left over makes a picture with the other field of its own. */
  protected override drain(): MediaBuffer[] {
    const last = this.#held ? [this.#held] : [];
    this.flush();
    return last;
  }

  #begin(picture: MediaBuffer): MediaBuffer {
    const due = this.#due;
    const pts = due === undefined ? undefined : Math.round(due);
    const duration = Math.round((due ?? 0) + 2 * this.#fieldTime) - (pts ?? 0);
    return new MediaBuffer(Buffer.from(picture.data), {
      pts,
      duration,
      meta: picture.meta,
      discont: this.#count === 1 && picture.discont,
    });
  }

  #weave(first: MediaBuffer, second: Buffer): MediaBuffer {
    const picture = first.writable();
    for (const { offset, stride, rows } of this.#info.planes)
      for (let row = this.topFieldFirst ? 1 : 0; row < rows; row += 2)
        second.copy(picture, offset + row * stride, offset + row * stride, offset + (row + 1) * stride);
    this.#held = undefined;
    return first;
  }
}
