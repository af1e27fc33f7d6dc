import { FACTS, MediaError } from '@padlink/core';
import type { Element, Fact, Pad } from '@padlink/core';
import { shorten } from '@padlink/core/plugin';
import { factsAt } from './stated.js';

/** A value is there to be recognised in a message; all of it is in the details. */
const LONGEST_VALUE = 120;

function summaryOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(summaryOf).join(', ');
  return typeof value === 'object' && value ? summaryOf(Object.keys(value)) : String(value);
}

/** Posts an element's warnings of facts that it neither keeps nor applies, each once. */
export class Losses {
  readonly #element: Element;
  readonly #told = new Set<string>();

  constructor(element: Element) {
    this.#element = element;
  }

  /**
   * Warns of one loss, as `leaving out the rotation (rotate-90): why`. `value` is what was lost, as plain data: of an
   * object, the message shows the keys. `pad` is where its stream is.
   */
  report(fact: Fact, why: string, { value, pad }: { value?: unknown; pad?: Pad } = {}): void {
    const shown = value === undefined || value === true ? '' : ` (${shorten(summaryOf(value), LONGEST_VALUE)})`;
    const text = `leaving out ${FACTS[fact]}${shown}: ${why}`;
    if (this.#told.has(text)) return;
    this.#told.add(text);
    this.#element.postWarning(new MediaError('lost', text, { details: { fact, value, stream: pad?.stream?.id } }));
  }

  /** Reports each fact that `pad` states and that is not kept. By default those are kept that the element `keeps`. */
  check(pad: Pad, why: string, isKept = (fact: Fact): boolean => this.#element.keeps.includes(fact)): void {
    for (const [fact, value] of factsAt(pad)) if (!isKept(fact)) this.report(fact, why, { value, pad });
  }

  /** Forgets what it has told, for another run. */
  reset(): void {
    this.#told.clear();
  }
}
