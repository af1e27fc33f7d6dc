import type { MediaBuffer } from '../flow/buffer.js';
import type { SrcPad } from '../flow/src-pad.js';
import { EVENT, PUSH } from '../flow/trace-points.js';
import type { Element } from '../graph/element.js';
import type { ElementStats } from '../graph/stats.js';
import { now, Tally, Watcher } from './watcher.js';

/** More timestamps than any codec holds back. */
const REMEMBERED = 512;

/** When some media left its source, and when it entered the element that has it. */
interface Passage {
  readonly origin: number;
  readonly entered: number;
}

interface Inputs {
  readonly byTimestamp: Map<number, Passage>;
  latest: Passage;
}

/**
 * Measures how long media takes through each element. An output is taken to come of the same buffer, or else of the
 * input with its timestamp, or else of the latest input.
 */
export class LatencyTracer extends Watcher {
  #tallies = new WeakMap<Element, Tally>();
  #inputs = new WeakMap<Element, Inputs>();
  readonly #passages = new WeakMap<MediaBuffer, Passage>();

  statsOf(element: Element): Partial<ElementStats> | undefined {
    const tally = this.#tallies.get(element);
    return tally && { latency: tally.summary };
  }

  protected subscribe(): (() => void)[] {
    this.#tallies = new WeakMap();
    this.#inputs = new WeakMap();
    return [
      PUSH.subscribe({ start: ({ pad, buffer }) => this.covers(pad.element) && this.#pushed(pad, buffer) }),
      EVENT.subscribe({ start: ({ pad, event }) => event.type === 'flush-stop' && this.#inputs.delete(pad.element) }),
    ];
  }

  #pushed({ element, peer }: SrcPad, buffer: MediaBuffer): void {
    const time = now();
    const { pts } = buffer;
    const inputs = this.#inputs.get(element);
    const before =
      this.#passages.get(buffer) ?? (pts === undefined ? undefined : inputs?.byTimestamp.get(pts)) ?? inputs?.latest;
    if (before && this.measures(element)) this.#tallyOf(element).add(time - before.entered);
    const passage = { origin: before?.origin ?? time, entered: time };
    this.#passages.set(buffer, passage);
    const next = peer?.element;
    if (!this.measures(next)) return;
    if (next.isSink) this.#tallyOf(next).add(time - passage.origin);
    else this.#remember(next, pts, passage);
  }

  #remember(element: Element, pts: number | undefined, passage: Passage): void {
    const inputs = this.#inputs.get(element) ?? { byTimestamp: new Map<number, Passage>(), latest: passage };
    this.#inputs.set(element, inputs);
    inputs.latest = passage;
    if (pts !== undefined) inputs.byTimestamp.set(pts, passage);
    const [oldest] = inputs.byTimestamp.keys();
    if (inputs.byTimestamp.size > REMEMBERED) inputs.byTimestamp.delete(oldest);
  }

  #tallyOf(element: Element): Tally {
    if (!this.#tallies.has(element)) this.#tallies.set(element, new Tally());
    return this.#tallies.get(element)!;
  }
}
