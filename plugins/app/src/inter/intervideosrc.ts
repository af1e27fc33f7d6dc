import { element, Fraction, MAX_INT, MediaBuffer, property, Range, rawVideoCaps } from '@padlink/plugin-sdk';
import { SECOND, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { SteadySource } from './steady-source.js';

const RATES = new Range(new Fraction(1, MAX_INT), new Fraction(MAX_INT));
const USUAL_RATE = new Fraction(30);
/** With room for only one, two pipelines of the same rate lose a picture whenever their timers change places. */
const MOST_WAITING = 2;

/** The bytes of an opaque black pixel, in the formats of one plane where they are not all zero. */
// prettier-ignore
const PACKED_BLACK: Partial<Record<string, string>> = {
  YUY2: '1080', YVYU: '1080', UYVY: '8010', AYUV: 'ff108080', RGBA: '000000ff', BGRA: '000000ff', ARGB: 'ff000000',
  ABGR: 'ff000000', RGBA64_LE: '000000000000ffff', RGBA64_BE: '000000000000ffff',
};

function blackPicture({ format, planes, size, colorimetry }: VideoInfo): Buffer {
  const picture = Buffer.alloc(size);
  if (planes.length === 1) return picture.fill(PACKED_BLACK[format] ?? '00', 'hex');
  const levels = format.startsWith('GBR') ? [0, 0, 0, 255] : [colorimetry?.startsWith('1:') ? 0 : 16, 128, 128, 255];
  const bits = format.startsWith('P010') ? 16 : Number(/(\d+)LE$/.exec(format)?.[1] ?? 8);
  for (const [index, { offset }] of planes.entries()) {
    const level = levels[index] << (bits - 8);
    picture.fill(bits > 8 ? Buffer.of(level & 255, level >> 8) : level, offset);
  }
  return picture;
}

/** Shows the latest picture of an `intervideosink` at a steady rate, and black while there is none. */
@element({
  name: 'intervideosrc',
  klass: 'Source/Video',
  description: 'Takes video from another pipeline, and fills its pauses',
  caps: rawVideoCaps().with({ framerate: RATES }),
})
export class InterVideoSrc extends SteadySource {
  @property({ min: 0, description: 'The nanoseconds for which a picture is repeated before black follows' })
  timeout = SECOND;

  protected readonly medium = 'Video';
  #info!: VideoInfo;
  #black: MediaBuffer | undefined;
  readonly #waiting: MediaBuffer[] = [];
  #latest: { readonly picture: MediaBuffer; readonly shownAt: number } | undefined;

  protected override availableCaps(): Caps {
    return this.given?.with({ framerate: RATES }) ?? this.src.template.caps;
  }

  protected override fixate(caps: Caps): Caps {
    const rate = this.given?.first.fraction('framerate');
    return caps.fixate({ format: 'I420', width: 320, height: 240, framerate: rate?.numerator ? rate : USUAL_RATE });
  }

  protected override configure(caps: Caps): void {
    this.#info = VideoInfo.fromCaps(caps);
    this.runtime.limits.enforce('pixels', this.#info.width * this.#info.height);
    this.#black?.release();
    this.#black = undefined;
  }

  protected override stop(): void {
    super.stop();
    this.#black?.release();
    this.#black = undefined;
  }

  protected receive(buffer: MediaBuffer): void {
    if (this.#waiting.push(buffer.share()) > MOST_WAITING) this.#waiting.shift()!.release();
  }

  protected forget(): void {
    for (const picture of this.#waiting.splice(0)) picture.release();
    this.#latest?.picture.release();
    this.#latest = undefined;
  }

  protected makeAt(time: number): [MediaBuffer, number] {
    const fresh = this.#waiting.shift();
    if (fresh || (this.#latest && time - this.#latest.shownAt > this.timeout)) {
      this.#latest?.picture.release();
      this.#latest = fresh && { picture: fresh, shownAt: time };
    }
    const picture = this.#latest?.picture ?? (this.#black ??= new MediaBuffer(blackPicture(this.#info)));
    return [picture.share(), SECOND / Number(this.#info.framerate)];
  }
}
