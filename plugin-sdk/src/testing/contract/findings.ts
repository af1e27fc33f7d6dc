/** The parts of the element contract. */
export type Rule =
  | 'declaration'
  | 'states'
  | 'streaming'
  | 'eos'
  | 'flush'
  | 'restart'
  | 'renegotiation'
  | 'seeking'
  | 'truncation'
  | 'latency'
  | 'event order'
  | 'caps'
  | 'timestamps'
  | 'metadata'
  | 'buffers'
  | 'handles';

/** Something that an element does against the contract. */
export interface Breach {
  /** The part of the contract that is broken. */
  readonly rule: Rule;
  /** What happened, and what to do about it. */
  readonly explanation: string;
}

/** What checking one element showed. */
export interface Verdict {
  /** The element's name; or that of a sample or a package, if the fault lies there. */
  readonly name: string;
  /** Empty if the element keeps to the contract. */
  readonly breaches: readonly Breach[];
  /** What could not be tried, and why. */
  readonly gaps: readonly string[];
}

/** Ends a check with a breach. With `stuck`, the element is still busy, and nothing more can be asked of its process. */
export class Broken extends Error {
  constructor(
    readonly rule: Rule,
    explanation: string,
    readonly stuck = false,
  ) {
    super(explanation);
  }
}

/** Ends a check that cannot be made, through no fault of the element. */
export class Untried extends Error {}

/** Gathers a verdict, with one breach for each kind of mistake however often it is made. */
export class Findings implements Verdict {
  readonly breaches: Breach[] = [];
  readonly gaps: string[] = [];
  readonly #seen = new Set<string>();

  constructor(readonly name: string) {}

  breach(rule: Rule, explanation: string): void {
    const kind = explanation.replace(/[\d.]+/g, '').slice(0, 60);
    if (!this.#seen.has(kind)) this.breaches.push({ rule, explanation });
    this.#seen.add(kind);
  }
}
