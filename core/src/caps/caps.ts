import { markCopy, refuseOtherCopy } from '../support/copies.js';
import { withoutKeys } from '../support/secrets.js';
import { shorten } from '../support/text.js';
import { parseStructures } from './parser.js';
import { StructureIndex } from './structure-index.js';
import { Structure } from './structure.js';
import type { Fields } from './structure.js';
import { ValueList } from './values.js';

/** Caps, or their text form. */
export type CapsLike = Caps | string;

/** Drops each structure that an earlier one covers. */
function distinct(structures: readonly Structure[]): readonly Structure[] {
  if (structures.length < 2) return structures;
  const kept = new StructureIndex(structures);
  for (const structure of structures)
    if (!kept.near(structure).some((earlier) => structure.isSubsetOf(earlier))) kept.add(structure);
  return kept.all;
}

/** A set of media formats: a list of structures in order of preference. Immutable. */
export class Caps {
  /** Every format. */
  static readonly ANY = new Caps([]);
  /** No format. */
  static readonly EMPTY = new Caps([]);

  constructor(
    /** The formats, best first. */
    readonly structures: readonly Structure[],
  ) {}

  /** Reads GStreamer's text form, and throws on bad text. */
  static parse(text: string): Caps {
    const word = text.trim();
    if (word === 'ANY') return Caps.ANY;
    return word === 'EMPTY' || word === 'NONE' ? Caps.EMPTY : new Caps(parseStructures(text));
  }

  /** Caps as they are, or parsed from text. */
  static from(caps: CapsLike): Caps {
    if (typeof caps === 'string') return Caps.parse(caps);
    refuseOtherCopy(caps, 'a Caps object');
    return caps;
  }

  /** Caps of one structure, as in `Caps.of('audio/x-raw', { rate: 48000 })`. */
  static of(name: string, fields: Fields = {}): Caps {
    return new Caps([new Structure(name, fields)]);
  }

  /** Whether it allows every format. */
  get isAny(): boolean {
    return this === Caps.ANY;
  }

  /** Whether it allows none. */
  get isEmpty(): boolean {
    return this.structures.length === 0 && !this.isAny;
  }

  /** Whether this is exactly one format. */
  get isFixed(): boolean {
    return this.structures.length === 1 && this.structures[0].isFixed;
  }

  /** The preferred structure, which in fixed caps is the only one. */
  get first(): Structure {
    if (this.structures.length === 0) throw new RangeError(`${this.toString()} caps have no structure`);
    return this.structures[0];
  }

  /** The formats in both, in this one's order of preference. */
  intersect(other: CapsLike): Caps {
    const theirs = Caps.from(other);
    if (this.isAny) return theirs;
    if (theirs.isAny || theirs === this) return this;
    const index = StructureIndex.of(theirs.structures);
    return new Caps(distinct(this.structures.flatMap((a) => index.near(a).flatMap((b) => a.intersect(b) ?? []))));
  }

  /** Whether any format is in both. */
  canIntersect(other: CapsLike): boolean {
    const theirs = Caps.from(other);
    if (this.isEmpty || theirs.isEmpty) return false;
    const index = StructureIndex.of(theirs.structures);
    return this.isAny || theirs.isAny || this.structures.some((a) => index.near(a).some((b) => a.intersect(b)));
  }

  /** The formats in either, this one's first. */
  union(other: CapsLike): Caps {
    const theirs = Caps.from(other);
    return this.isAny || theirs.isAny ? Caps.ANY : new Caps(distinct([...this.structures, ...theirs.structures]));
  }

  /** The formats that are not in `other`. Where caps cannot express that, the result keeps more, never less. */
  subtract(other: CapsLike): Caps {
    const theirs = Caps.from(other);
    if (theirs.isAny) return Caps.EMPTY;
    if (this.isAny) return this;
    let rest = this.structures;
    for (const structure of theirs.structures) rest = distinct(rest.flatMap((piece) => piece.subtract(structure)));
    return new Caps(rest);
  }

  /** Whether each structure fits inside one structure of `other` and has all of that one's fields. */
  isSubsetOf(other: CapsLike): boolean {
    const theirs = Caps.from(other);
    if (theirs.isAny || this.isAny) return theirs.isAny;
    const index = StructureIndex.of(theirs.structures);
    return this.structures.every((a) => index.near(a).some((b) => a.isSubsetOf(b)));
  }

  /** Whether each is a subset of the other. */
  equals(other: CapsLike): boolean {
    const theirs = Caps.from(other);
    return this === theirs || (this.isSubsetOf(theirs) && theirs.isSubsetOf(this));
  }

  /** One format: the first structure, with each field nearest to its value in `near`, or else at its first choice. */
  fixate(near?: Fields | Structure): Caps {
    return this.isEmpty ? this : new Caps([this.first.fixate(near)]);
  }

  /** The same formats with no lists: a structure for each combination of choices. */
  normalize(): Caps {
    const expand = (structure: Structure): Structure[] => {
      for (const [field, value] of structure.fields) {
        if (value instanceof ValueList) return value.items.flatMap((item) => expand(structure.with({ [field]: item })));
      }
      return [structure];
    };
    return this.map(expand);
  }

  /** Replaces each structure by one, several or none. */
  map(change: (structure: Structure) => Structure | readonly Structure[]): Caps {
    return this.isAny ? this : new Caps(distinct(this.structures.flatMap((structure) => change(structure))));
  }

  /** Sets fields in every structure; `undefined` removes one. */
  with(fields: Fields): Caps {
    return this.map((structure) => structure.with(fields));
  }

  /** Removes fields from every structure. */
  without(...fields: string[]): Caps {
    return this.map((structure) => structure.without(...fields));
  }

  /** A short form for messages to people: no types, no binary fields, no long lists, and at most a few lines. */
  summary(): string {
    if (this.isEmpty) return 'no format, since the elements around it contradict each other';
    const readable = this.map((structure) =>
      structure.without(...[...structure.fields.keys()].filter((field) => structure.get(field) instanceof Uint8Array)),
    );
    const text = withoutKeys(readable.toString()).replace(/=\(\w+\)/g, '=');
    return shorten(text.replaceAll('2147483647', 'MAX').replace(/(\{ (?:[^,{}]+, ){6})[^{}]+\}/g, '$1… }'), 320);
  }

  /** In the syntax that `parse` reads. */
  toString(): string {
    return this.isAny ? 'ANY' : this.structures.join('; ') || 'EMPTY';
  }

  /** The same as `toString`. */
  toJSON(): string {
    return this.toString();
  }
}

markCopy(Caps);
