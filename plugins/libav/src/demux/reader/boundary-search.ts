import type { Concatenation, Mark } from './boundaries.js';
import type { Input } from './input.js';

const PROBE_SIZE = 64 * 1024;
/** How many times its usual pace a clock may keep between two probes before the stretch is looked into. */
const FASTEST_PACE = 4;

interface Probe {
  readonly position: number;
  readonly marks: readonly Mark[];
}

/** Finds where files were joined, without reading all of a large one: it looks closely only where clocks do not add up. */
export class BoundarySearch {
  readonly #boundaries: number[] = [];
  #pace = 0;

  /** `budget` is how many probes it may spend on looking closely. */
  constructor(
    private readonly input: Input,
    private readonly concatenation: Concatenation,
    private readonly start: number,
    private budget: number,
  ) {}

  /** The boundaries before `end`, going by `count` probes, or `undefined` if there are too many to find. */
  find(end: number, count: number): number[] | undefined {
    const spacing = (end - this.start - PROBE_SIZE) / count;
    if (spacing <= PROBE_SIZE) {
      this.#scan(this.start, end);
      return this.budget < 0 ? undefined : this.#boundaries;
    }
    const probes = Array.from({ length: count + 1 }, (_, i) => this.#probe(this.start + Math.floor(i * spacing)));
    const paces = probes.slice(1).map((probe, i) => (this.#advance(probes[i], probe) ?? 0) / spacing);
    this.#pace =
      paces
        .filter((pace) => pace > 0)
        .sort((a, b) => a - b)
        .at(Math.floor(count / 4)) ?? 0;
    probes.slice(1).forEach((probe, i) => this.#narrow(probes[i], probe));
    return this.budget < 0 ? undefined : this.#boundaries;
  }

  #probe(position: number): Probe {
    return { position, marks: this.concatenation.marks(this.input.peek(position, PROBE_SIZE), position) };
  }

  /** How far a clock that both show has gone. */
  #advance(from: Probe, to: Probe): number | undefined {
    for (const { key, clock } of from.marks) {
      const later = to.marks.find((mark) => mark.key === key);
      if (later) return this.concatenation.advance(clock, later.clock);
    }
    return undefined;
  }

  #narrow(from: Probe, to: Probe): void {
    const distance = to.position - from.position;
    const [least, most] = this.concatenation.usualStep;
    const advance = this.#advance(from, to) ?? NaN;
    const addsUp = advance >= least && advance <= most + FASTEST_PACE * this.#pace * distance;
    // A stretch without marks at either end is filling, or no media at all.
    if (addsUp || from.marks.length + to.marks.length === 0 || --this.budget < 0) return;
    if (distance <= PROBE_SIZE) return this.#scan(from.position, to.position + PROBE_SIZE);
    const middle = this.#probe(from.position + Math.floor(distance / 2));
    this.#narrow(from, middle);
    this.#narrow(middle, to);
  }

  #scan(from: number, to: number): void {
    const bytes = this.input.peek(from, to - from);
    const marks = this.concatenation.marks(bytes, from);
    for (let at = Math.max(from, this.#boundaries.at(-1) ?? from); this.budget >= 0; this.budget--) {
      const start = at;
      const later = marks.filter(({ position }) => position >= start);
      at = Math.min(this.#cutIn(bytes.subarray(start - from), start), this.#jumpIn(later, start));
      if (at === Infinity) return;
      this.#boundaries.push(at);
    }
  }

  #cutIn(bytes: Buffer, position: number): number {
    const partStart = this.#boundaries.at(-1) ?? this.start;
    const boundaryFinder = this.concatenation.boundaryFinder?.(this.input, partStart);
    // The finder must know how the part begins to see a change.
    if (partStart < position)
      boundaryFinder?.follow(this.input.peek(partStart, Math.min(PROBE_SIZE, position - partStart)), partStart, true);
    boundaryFinder?.follow(bytes, position, true);
    return boundaryFinder?.end !== undefined && boundaryFinder.end > position ? boundaryFinder.end : Infinity;
  }

  #jumpIn(marks: readonly Mark[], start: number): number {
    const [least, most] = this.concatenation.usualStep;
    const clocks = new Map<number, number>();
    for (const { key, clock, position } of marks) {
      const advance = this.concatenation.advance(clocks.get(key) ?? clock, clock);
      if ((advance < least || advance > most) && position > start) return position;
      clocks.set(key, clock);
    }
    return Infinity;
  }
}
