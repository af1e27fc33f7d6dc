import { SHARE } from '../flow/buffer.js';
import type { MediaBuffer, ShareTrace } from '../flow/buffer.js';
import { PUSH } from '../flow/trace-points.js';
import type { Element } from '../graph/element.js';
import type { ElementStats } from '../graph/stats.js';
import { Watcher } from './watcher.js';

/** Released buffers are weeded out when the list has doubled, and is at least this long. */
const SHORTEST_WEEDED = 64;

/** Finds buffers of native memory that nobody releases. Keeping them from the collector makes a leak grow faster. */
export class LeakTracer extends Watcher {
  /** Each with the element that it was last given to. */
  readonly #holders = new Map<MediaBuffer, Element>();
  #weedAt = SHORTEST_WEEDED;

  statsOf(element: Element): Partial<ElementStats> | undefined {
    this.#weed();
    return { unreleased: [...this.#holders.values()].filter((holder) => holder === element).length };
  }

  protected subscribe(): (() => void)[] {
    this.#holders.clear();
    const shared = (message: unknown): void => {
      const { buffer, share } = message as ShareTrace;
      this.#note(share, this.#holders.get(buffer));
    };
    SHARE.subscribe(shared);
    return [
      () => SHARE.unsubscribe(shared),
      PUSH.subscribe({
        start: ({ pad, buffer }) => this.covers(pad.element) && this.#note(buffer, (pad.peer ?? pad).element),
      }),
    ];
  }

  #note(buffer: MediaBuffer, holder: Element | undefined): void {
    if (!holder || !buffer.native || buffer.native.collected) return;
    this.#holders.set(buffer, holder);
    if (this.#holders.size >= this.#weedAt) this.#weed();
  }

  #weed(): void {
    for (const buffer of this.#holders.keys()) if (!buffer.native) this.#holders.delete(buffer);
    this.#weedAt = Math.max(SHORTEST_WEEDED, 2 * this.#holders.size);
  }
}
