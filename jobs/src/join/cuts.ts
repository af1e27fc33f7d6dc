import type { Caps, DownstreamEvent, Stream } from '@padlink/core';
import { tap, type Parts, type Splicer } from './splicer.js';

/**
 * Passes on the packets of each clip with the segment that says which of them play. What follows cuts them, as it does
 * the ranges of one input.
 */
export class CutSplicer implements Splicer {
  offset = 0;
  #index = 0;

  /** `lengths` says how long each clip plays. */
  constructor(
    readonly streams: readonly (Stream & { caps: Caps })[],
    private readonly lengths: readonly number[],
  ) {}

  async begin({ reading, streams, outlets, isLast }: Parts): Promise<[]> {
    const { offset } = this;
    const length = this.lengths[this.#index];
    for (const [i, { pad }] of streams.entries()) {
      const outlet = outlets[i];
      const event = async (event: DownstreamEvent): Promise<void> => {
        if (event.type === 'caps' || event.type === 'gap') await outlet.pushEvent(event);
        if (event.type === 'eos' && !isLast)
          await outlet.pushEvent({ type: 'segment-done', position: offset + length });
        if (event.type !== 'segment') return;
        const segment = event.segment.with({ base: offset, time: offset, stop: event.segment.start + length });
        await outlet.pushEvent({ type: 'segment', segment });
      };
      await tap(reading, pad, (packet) => outlet.push(packet), event);
    }
    return [];
  }

  end(): Promise<void> {
    this.offset += this.lengths[this.#index++];
    return Promise.resolve();
  }
}
