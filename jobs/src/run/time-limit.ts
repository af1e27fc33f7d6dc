import { SECOND } from '@padlink/core';
import type { SrcPad } from '@padlink/core';

/** A stream that lags further than this behind one that has reached the limit is not waited for. */
const LONGEST_LAG = 2 * SECOND;

/** Ends live streams, which cannot seek, so long after the first packet of any. */
export class TimeLimit {
  readonly #open = new Set<SrcPad>();
  #origin: number | undefined;

  constructor(
    private readonly length: number,
    private readonly end: () => void,
  ) {}

  watch(pad: SrcPad): void {
    this.#open.add(pad);
    pad.addProbe({
      buffer: ({ pts, dts = pts }) => {
        const time = pad.segment?.toRunningTime(dts);
        const excess = time === undefined ? -Infinity : time - (this.#origin ??= time) - this.length;
        if (excess >= 0) this.#open.delete(pad);
        if (this.#open.size === 0 || excess > LONGEST_LAG) this.end();
        return this.#open.has(pad) ? undefined : 'drop';
      },
    });
  }
}
