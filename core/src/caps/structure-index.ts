import { MediaError } from '../support/errors.js';
import type { Structure } from './structure.js';
import { keyOf } from './value-index.js';

/** Up to this many structures, comparing all of them is quicker than sorting them first. */
const FEW = 32;
const MOST_COMPARISONS = 1_000_000;
/** Stands for the name among the fields. */
const NAME = '';

function keyIn(structure: Structure, field: string): unknown {
  const value = field === NAME ? structure.name : structure.get(field);
  return value === undefined ? undefined : keyOf(value);
}

/** The field that has the most different single values. */
function mostVaried(structures: readonly Structure[]): string {
  const seen = new Map<string, Set<unknown>>();
  for (const structure of structures)
    for (const field of [NAME, ...structure.fields.keys()])
      seen.set(field, (seen.get(field) ?? new Set()).add(keyIn(structure, field)));
  return [...seen].reduce((best, entry) => (entry[1].size > best[1].size ? entry : best))[0];
}

/** For one operation on caps: spares it comparing each of many structures with every other. */
export class StructureIndex {
  readonly all: Structure[] = [];
  readonly #field: string | undefined;
  /** Places in `all`, by the value of the field. Those with no single value are under `undefined`. */
  readonly #places = new Map<unknown, number[]>();
  #comparisons = 0;

  /** It starts empty, and suits the structures that are `expected`. */
  constructor(expected: readonly Structure[]) {
    this.#field = expected.length > FEW ? mostVaried(expected) : undefined;
  }

  static of(structures: readonly Structure[]): StructureIndex {
    const index = new StructureIndex(structures);
    for (const structure of structures) index.add(structure);
    return index;
  }

  add(structure: Structure): void {
    const place = this.all.push(structure) - 1;
    if (this.#field === undefined) return;
    const key = keyIn(structure, this.#field);
    if (!this.#places.get(key)?.push(place)) this.#places.set(key, [place]);
  }

  /** In order, all that could have a format in common with `structure`. */
  near(structure: Structure): readonly Structure[] {
    if (this.#field === undefined) return this.all;
    const key = keyIn(structure, this.#field);
    const places = key === undefined ? undefined : [key, undefined].flatMap((each) => this.#places.get(each) ?? []);
    this.#comparisons += (places ?? this.all).length;
    if (this.#comparisons > MOST_COMPARISONS) {
      const problem = `caps may take at most ${MOST_COMPARISONS} comparisons of structures, and these take more`;
      throw new MediaError('negotiation', `${problem}; join structures by using lists and ranges`);
    }
    return places ? places.sort((a, b) => a - b).map((place) => this.all[place]) : this.all;
  }
}
