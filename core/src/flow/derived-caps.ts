import type { Caps } from '../caps/caps.js';
import type { Element } from '../graph/element.js';
import type { SinkPad } from './sink-pad.js';
import type { SrcPad } from './src-pad.js';

/** The pad where a row of derived answers ends, and what its peer took. */
interface RowEnd {
  readonly pad: SrcPad;
  readonly taken: Caps;
}

interface Known {
  readonly answer: Caps;
  readonly end: RowEnd;
  /** How many buffers the pad had been sent. */
  readonly buffers: number | undefined;
}

/** Unlike `equals`, this minds the order of preference. */
const isSame = (a: Caps, b: Caps): boolean => a === b || a.toString() === b.toString();

/**
 * The answer to the caps query of a sink pad that only derives it from the answer of the next. Each element of a row asks
 * all those after it as a format passes, so they remember. What ends the row may depend on anything, and is always asked.
 */
export class DerivedCaps {
  readonly #pad: SinkPad;
  readonly #derive: (taken: Caps) => Caps;
  /** While it is set, so is that of each pad from here to the end of the row. */
  #known: Known | undefined;

  constructor(pad: SinkPad, derive: (taken: Caps) => Caps) {
    this.#pad = pad;
    this.#derive = derive;
  }

  /** Drops what an element remembers, and all that was derived from it upstream. */
  static forget(element: Element): void {
    for (const elements = [element]; elements.length > 0;) {
      for (const { _derivedCaps: derived, peer } of elements.pop()!.sinkPads) {
        if (!derived || !derived.#known) continue;
        derived.#known = undefined;
        if (peer) elements.push(peer.element);
      }
    }
  }

  /** What the pad takes, given what the peer of `src` does. */
  answer(src: SrcPad, mayRemember: boolean): Caps {
    const pad = this.#pad;
    if (!mayRemember || pad.flushing) return this.#derive(src.peerCaps());
    const buffers = pad.peer?._sent.buffers;
    if (this.#known && this.#known.buffers !== buffers) DerivedCaps.forget(pad.element);
    const end = this.#known?.end;
    if (end && !isSame(end.pad.peerCaps(), end.taken)) DerivedCaps.forget(end.pad.element);
    if (this.#known) return this.#known.answer;
    const taken = src.peerCaps();
    const answer = this.#derive(taken);
    // A probe may answer in the place of the next pad.
    const next = src._probes.isEmpty ? src.peer?._derivedCaps : undefined;
    this.#known = { answer, buffers, end: (next && next.#known?.end) ?? { pad: src, taken } };
    return answer;
  }
}
