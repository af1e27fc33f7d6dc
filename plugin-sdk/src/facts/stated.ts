import type { Fact, Pad, Structure, Tags } from '@padlink/core';
import { DESCRIPTION } from './description.js';
import { PICTURES } from './pictures.js';
import { SOUND } from './sound.js';

/** The facts that a stream states, each with its value as plain data. */
export type StatedFacts = ReadonlyMap<Fact, unknown>;

/** What a pad knows of its stream. */
export interface Statement {
  readonly pad: Pad;
  readonly caps: Structure | undefined;
  readonly streamTags: Tags;
  readonly fileTags: Tags;
}

/** For each fact, how to find its value. What every player assumes, such as square pixels, is no value. */
export type FactReaders = { readonly [fact in Fact]?: (statement: Statement) => unknown };

const READERS = Object.entries({ ...PICTURES, ...SOUND, ...DESCRIPTION }) as [Fact, NonNullable<FactReaders[Fact]>][];

/** The facts in the caps, tags and other sticky events of a pad. */
export function factsAt(pad: Pad): StatedFacts {
  const events = pad.stickyEvents.filter((event) => event.type === 'tag');
  const tagsOf = (scope: string): Tags => events.find((event) => event.scope === scope)?.tags ?? {};
  const statement = { pad, caps: pad.caps?.structures.at(0), streamTags: tagsOf('stream'), fileTags: tagsOf('global') };
  const values = READERS.map(([fact, read]) => [fact, read(statement)] as const);
  return new Map(values.filter(([, value]) => value !== undefined));
}
