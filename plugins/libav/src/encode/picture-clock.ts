import { Fraction, SECOND, type BufferInfo, type VideoInfo } from '@padlink/plugin-sdk';
import { AV_NOPTS_VALUE } from 'node-av/constants';

/** What rate control assumes of a stream whose rate varies, and the ticks in a second of one. */
const USUAL_RATE = new Fraction(25);
const FINE_RATE = new Fraction(1000);
/** MPEG-4 counts no more ticks than this in a second. */
const MOST_TICKS = 65535;
/** The most ticks by which the decoding of a stream begins before its first picture, beyond those that it has lasted. */
const LONGEST_DELAY = 16;

/** An encoder counts time in whole ticks. This gives its packets back the exact times of their pictures. */
export class PictureClock {
  /** Pictures in a second. */
  readonly rate: Fraction;
  /** Ticks in a second. */
  readonly tickRate: Fraction;
  /** How long a picture lasts at `rate`. */
  readonly period: number;
  readonly #tick: number;
  /** By tick, in order, until no packet can mention it again. */
  readonly #pictures = new Map<number, BufferInfo>();
  #origin: number | undefined;
  #latest: number | undefined;
  #last = -1;
  #hasOutput = false;
  /** How many packets are decoded before the first picture is shown. */
  #early = 0;
  #longestHold: { readonly pictures: number; readonly time: number } | undefined;

  constructor({ framerate }: VideoInfo) {
    const isKnown = framerate.numerator > 0;
    const usable =
      framerate.numerator > MOST_TICKS ? new Fraction(Math.round(Number(framerate) * 100) || 1, 100) : framerate;
    this.rate = isKnown ? usable : USUAL_RATE;
    this.tickRate = isKnown ? usable : FINE_RATE;
    this.period = Math.round(SECOND / Number(this.rate));
    this.#tick = SECOND / Number(this.tickRate);
  }

  /**
   * The longest that the encoder has kept a picture from being shown, through lookahead, threads and reordering. It is
   * unknown before the first packet. Read it after each picture, once the packets that are ready have left.
   */
  measureHold(): number | undefined {
    const held = this.#pictures.size;
    if (this.#hasOutput && held > (this.#longestHold?.pictures ?? -1))
      this.#longestHold = { pictures: held, time: held * this.#usualDuration() };
    return this.#longestHold?.time;
  }

  /** The ticks for a picture, which always come after those of the one before. */
  enter({ pts = 0, duration: stated, meta }: BufferInfo): { pts: bigint; duration: bigint } {
    // A container would not show a last picture that has no length.
    const duration = stated || Math.max(0, pts - (this.#latest ?? pts)) || this.period;
    this.#latest = pts;
    this.#origin ??= pts;
    this.#last = Math.max(this.#last + 1, Math.round((pts - this.#origin) / this.#tick));
    this.#pictures.set(this.#last, { pts, duration, meta });
    return {
      pts: BigInt(this.#last),
      duration: BigInt(Math.max(1, Math.round(duration / this.#tick))),
    };
  }

  /** The times for a packet with these ticks. */
  leave(pts: bigint, dts: bigint): BufferInfo {
    const shown = Number(pts);
    // x265 takes its delay from memory that it never set if the stream is too short to be reordered.
    const lead = dts === AV_NOPTS_VALUE ? 0 : Number(pts - dts);
    const decoded = lead >= 0 && lead <= this.#last + LONGEST_DELAY ? shown - lead : shown;
    this.#hasOutput = true;
    const { pts: due = 0 } = this.#timesAt(decoded);
    // An encoder begins as early as its first pictures last, pauses included, which FLV and AVI would have to wait out.
    const earliest = decoded < 0 ? (this.#origin ?? 0) - Math.round((2 * this.period) / ++this.#early) : due;
    const times = { ...this.#timesAt(shown), dts: Math.max(due, earliest) };
    for (const tick of this.#pictures.keys()) {
      if (tick > decoded) break;
      this.#pictures.delete(tick);
    }
    return times;
  }

  /** Where the rate varies, the median leaves out a pause. */
  #usualDuration(): number {
    if (this.tickRate !== FINE_RATE) return this.period;
    const durations = [...this.#pictures.values()].map(({ duration = 0 }) => duration).sort((a, b) => a - b);
    return durations.at(durations.length >> 1) ?? 0;
  }

  #timesAt(tick: number): BufferInfo {
    return this.#pictures.get(tick) ?? { pts: (this.#origin ?? 0) + Math.round(tick * this.#tick) };
  }
}
