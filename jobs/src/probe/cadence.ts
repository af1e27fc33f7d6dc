import { MILLISECOND, SECOND } from '@padlink/core';
import type { MediaBuffer } from '@padlink/core';

/** Where reading stopped, up to this many of the latest pictures may lack those that are shown before them. */
const REORDERING = 17;
/** A container may round each time to a millisecond. */
const ROUNDING = 1.5 * MILLISECOND;
/** An average rate that is this far from that of the first frames shows that later ones have another. */
const RATE_SLACK = 0.005;
/** The times of further packets are not kept. */
const MOST_PACKETS = 100_000;

/** The times and sizes of the first packets of a stream. */
export class Cadence {
  bytes = 0;
  hasEnded = false;
  /** Where the latest packet ends. One without a time follows on. */
  end = 0;
  readonly #packets: { readonly pts?: number; readonly dts?: number }[] = [];

  get count(): number {
    return this.#packets.length;
  }

  note({ pts, dts, duration = 0, size, decodeOnly }: MediaBuffer): void {
    if (decodeOnly) return;
    this.end = Math.max(this.end, (pts ?? dts ?? this.end) + duration);
    if (this.count >= MOST_PACKETS) return;
    this.bytes += size;
    this.#packets.push({ pts, dts });
  }

  get bitRate(): number | undefined {
    const times = this.#times();
    const span = times.length > 1 ? ((times[times.length - 1] - times[0]) * times.length) / (times.length - 1) : 0;
    return span > 0 ? Math.round((8 * this.bytes * SECOND) / span) : undefined;
  }

  /** `stated` is the rate that the file gives, which may be an average, a guess, or that of fields. */
  frameRate(stated: number): { frameRate: number | undefined; variableFrameRate: boolean } {
    const times = [...new Set(this.#times())].slice(0, this.#isWhole ? undefined : -REORDERING);
    if (times.length < 3) return { frameRate: stated || undefined, variableFrameRate: false };
    const span = times[times.length - 1] - times[0];
    const step = span / (times.length - 1);
    const measured = SECOND / step;
    const isUneven = times.some((time, i) => i > 0 && Math.abs(time - times[i - 1] - step) > ROUNDING);
    const isStated = (times: number): boolean =>
      Math.abs(stated / measured / times - 1) <= Math.max(RATE_SLACK, ROUNDING / span);
    if (isStated(1)) return { frameRate: stated, variableFrameRate: isUneven };
    if (isStated(2) && !isUneven) return { frameRate: stated / 2, variableFrameRate: false };
    if (isStated(0.5) && !isUneven) return { frameRate: stated, variableFrameRate: false };
    const isAverage = stated > 0 && !this.#isWhole;
    return { frameRate: isAverage ? stated : Number(measured.toFixed(3)), variableFrameRate: isUneven || isAverage };
  }

  get #isWhole(): boolean {
    return this.hasEnded && this.count < MOST_PACKETS;
  }

  #times(): number[] {
    const field = this.#packets.every(({ pts }) => pts !== undefined) ? 'pts' : 'dts';
    return this.#packets.flatMap((packet) => packet[field] ?? []).sort((a, b) => a - b);
  }
}
