import { isSticky, MediaBuffer } from '@padlink/plugin-sdk';
import type { DownstreamEvent, EventOf } from '@padlink/plugin-sdk';

/** What travels along a stream. */
export type Item = MediaBuffer | DownstreamEvent;

/** What an item is taken to cost beyond its bytes, so that a budget also bounds tiny ones. */
const OVERHEAD = 2048;

function costOf(item: Item): number {
  return OVERHEAD + (item instanceof MediaBuffer ? item.size : 0);
}

/** Whether an item covers a stretch of time. */
function isData(item: Item): item is MediaBuffer | EventOf<'gap'> {
  return item instanceof MediaBuffer || item.type === 'gap';
}

/** The latest part of a stream: enough for a decoder to take it up where another stream leaves off. */
export class History {
  cost = 0;
  /** The sticky events that hold for the oldest item. */
  readonly #prelude = new Map<string, DownstreamEvent>();
  #items: Item[] = [];

  add(item: Item): void {
    this.#items.push(item);
    this.cost += costOf(item);
  }

  /** The whole history, from the start of the stream. The buffers are the caller's to release. */
  replay(): Item[] {
    return [...this.#prelude.values(), ...this.#items].map((item) =>
      item instanceof MediaBuffer ? item.share() : item,
    );
  }

  /** Forgets what is not needed to present `time`: what comes before its keyframe, or a subtitle that has ended. */
  forgetBefore(time: number, sparse: boolean): void {
    let count = 0;
    for (const [index, item] of this.#items.entries()) {
      if (!isData(item)) continue;
      const start = (item instanceof MediaBuffer ? item.dts : undefined) ?? item.pts;
      if (start === undefined || start + (sparse ? (item.duration ?? 0) : 0) > time) break;
      if (!(item instanceof MediaBuffer && item.delta)) count = index;
    }
    this.#forget(count);
  }

  /** Forgets the oldest items until the rest cost no more than `budget`. */
  fit(budget: number): void {
    while (this.cost > budget) this.#forget(1);
  }

  /** Forgets the data. Formats and tags still hold. */
  clear(): void {
    this.#forget(this.#items.length);
    for (const type of ['segment', 'eos']) this.#prelude.delete(type);
  }

  #forget(count: number): void {
    if (count === 0) return;
    for (const item of this.#items.splice(0, count)) {
      this.cost -= costOf(item);
      if (item instanceof MediaBuffer) item.release();
      else if (isSticky(item)) this.#hold(item);
    }
  }

  #hold(event: DownstreamEvent): void {
    this.#prelude.delete('eos');
    this.#prelude.set(event.type === 'tag' ? event.scope : event.type === 'declared' ? event.name : event.type, event);
  }
}
