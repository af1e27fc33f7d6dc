import { Caps } from '../caps/caps.js';
import type { CapsLike } from '../caps/caps.js';
import { SinkPad } from '../flow/sink-pad.js';
import { SrcPad } from '../flow/src-pad.js';
import type { PadClass, PadDirection, PadPresence, PadTemplate } from '../flow/pad.js';
import { toRank } from './rank.js';
import type { RankLike } from './rank.js';
import { MediaError } from '../support/errors.js';
import { FACTS } from '../support/facts.js';
import type { Fact } from '../support/facts.js';
import { takesServices, tsyringe } from '../support/injection.js';
import type { Element } from './element.js';
import { declareProperty } from '../properties/declaration.js';
import type { PropertyOptions } from '../properties/spec.js';

/** A class that the registry can build. */
export type ElementClass<T extends Element = Element> = new (...services: never[]) => T;

/** What `@element` says about a pad, or about a family of pads. */
export interface PadDeclaration {
  /** Whether data leaves or enters through it. */
  readonly direction: PadDirection;
  /** When it exists. */
  readonly presence: PadPresence;
  /** The formats that it can carry. The default is the element's `caps`, or else any. */
  readonly caps?: CapsLike;
  /**
   * For a pad of a container that takes codecs which cannot all be listed: the formats that it is known to carry. Queries
   * and `inspect` go by these, and links by `caps`, so that a file with a rarer codec is not refused.
   */
  readonly knownCaps?: CapsLike;
  /** A subclass of `SinkPad` or `SrcPad` that declares the pad's properties. */
  readonly type?: PadClass;
  /** Properties of `type` by field name, for code without decorator syntax. */
  readonly properties?: Readonly<Record<string, PropertyOptions>>;
}

/** What `@element` says about a class. */
export interface ElementOptions {
  /** What launch lines call it. */
  readonly name: string;
  /** Keywords joined by `/`, such as `Filter/Effect/Audio`. */
  readonly klass: string;
  /** What it does, in a line. */
  readonly description: string;
  /** From `MARGINAL` up, autoplugging may choose it. The default is `NONE`. */
  readonly rank?: RankLike;
  /** The caps of the pads that its base class has. */
  readonly caps?: CapsLike;
  /** The caps of the pad `sink`. */
  readonly sink?: CapsLike;
  /** The caps of the pad `src`. */
  readonly src?: CapsLike;
  /** Further pad templates by name, such as `src_%u`. */
  readonly pads?: Readonly<Record<string, PadDeclaration>>;
  /** For a transform or filter: how many buffers it may work on at once, up to 1,024. They still leave in order. */
  readonly concurrency?: number;
  /** The URI schemes that it reads or writes through its `uri` property. */
  readonly uriSchemes?: readonly string[];
  /** The extensions of the files that it writes, such as `['mkv', 'mka']`, by which `padlink convert` finds it. */
  readonly extensions?: readonly string[];
  /** For a muxer or an encoder: the facts that what it writes holds, such as `['tags']`. Others are applied or reported. */
  readonly keeps?: readonly Fact[];
  /** The events that it emits besides those of every element. If they are listed, a listener for any other is refused. */
  readonly events?: readonly string[];
  /** Properties by field name, for code without decorator syntax. */
  readonly properties?: Readonly<Record<string, PropertyOptions>>;
}

export interface Declaration {
  readonly name: string;
  readonly klass: string;
  readonly description: string;
  readonly rank: number;
  readonly concurrency: number;
  readonly templates: readonly PadTemplate[];
  readonly uriSchemes: readonly string[];
  readonly extensions: readonly string[];
  readonly keeps: readonly Fact[];
  readonly events: readonly string[] | undefined;
  /** The pads as they were declared, by name. */
  readonly pads: Readonly<Partial<Record<string, PadDeclaration>>>;
}

const ELEMENT = 'padlink:element';
export const FEATURE_NAME = /^[a-z\d][\w+-]*$/i;
const SCHEME = /^[a-z][a-z\d+.-]*$/i;
const EVENT = /^[a-z][a-z\d-]*$/;
const EXTENSION = /^[a-z\d][\w+-]*$/i;

/** A declared list in lower case. `mistake` is thrown if it is not a list of names that fit `pattern`. */
function namesOf(list: unknown, pattern: RegExp, mistake: string): string[] {
  if (!Array.isArray(list) || !list.every((name) => typeof name === 'string' && pattern.test(name)))
    throw new Error(mistake);
  return list.map((name: string) => name.toLowerCase());
}

function templatesOf(options: ElementOptions, basePads: readonly PadDirection[]): PadTemplate[] {
  const templates: PadTemplate[] = [];
  for (const direction of ['sink', 'src'] as const) {
    const caps = options[direction] ?? (basePads.includes(direction) ? options.caps : undefined);
    if (caps !== undefined) templates.push({ name: direction, direction, presence: 'always', caps: Caps.from(caps) });
    else if (basePads.includes(direction)) throw new Error(`it needs \`caps\` or \`${direction}\`, even if only 'ANY'`);
  }
  for (const [name, pad] of Object.entries(options.pads ?? {})) {
    const { direction, presence, caps = options.caps ?? Caps.ANY, type, properties } = pad;
    if (!['src', 'sink'].includes(direction)) throw new Error(`the direction of pad ${name} must be src or sink`);
    if (!['always', 'sometimes', 'request'].includes(presence)) {
      throw new Error(`the presence of pad ${name} must be always, sometimes or request`);
    }
    const base = direction === 'src' ? SrcPad : SinkPad;
    if ((type || properties) && !(type?.prototype instanceof base))
      throw new Error(
        `the \`type\` of pad ${name} must be a class that extends ${direction === 'src' ? 'SrcPad' : 'SinkPad'}`,
      );
    for (const [field, property] of Object.entries(properties ?? {})) declareProperty(type!, field, property);
    templates.push({ name, direction, presence, caps: Caps.from(caps), ...(type && { type }) });
  }
  return templates;
}

function declare(target: ElementClass, options: ElementOptions): Declaration {
  const { name, klass, description, uriSchemes = [], extensions = [], keeps = [], pads = {} } = options;
  const { basePads, takesConcurrency } = target as unknown as Partial<typeof Element>;
  if (!basePads) throw new Error('it must extend Element or one of the base classes');
  if (typeof name !== 'string' || !FEATURE_NAME.test(name))
    throw new Error('its `name` must be letters, digits, - and _');
  if (typeof klass !== 'string' || !klass) throw new Error("it needs a `klass`, such as 'Filter/Effect/Audio'");
  if (typeof description !== 'string' || !description) throw new Error('it needs a `description`');
  const { concurrency = 1 } = options;
  if (!Number.isInteger(concurrency) || concurrency < 1 || concurrency > 1024)
    throw new Error('its `concurrency` must be a whole number from 1 to 1024');
  if (concurrency > 1 && !takesConcurrency)
    throw new Error('only a Transform, AudioFilter or VideoFilter can have a `concurrency`');
  if (!Array.isArray(options.keeps ?? []) || !keeps.every((fact) => Object.hasOwn(FACTS, fact)))
    throw new Error(`its \`keeps\` must be a list of some of ${Object.keys(FACTS).join(', ')}`);
  return {
    name,
    klass,
    description,
    rank: toRank(options.rank),
    concurrency,
    templates: templatesOf(options, basePads),
    uriSchemes: namesOf(uriSchemes, SCHEME, "its `uriSchemes` must be a list of names with no colon, such as ['http']"),
    extensions: namesOf(extensions, EXTENSION, "its `extensions` must be a list of names with no dot, such as ['mkv']"),
    keeps,
    events:
      options.events &&
      namesOf(options.events, EVENT, "its `events` must be a list of names in lower case, such as ['found']"),
    pads,
  };
}

/** Declares an element. In plain JavaScript: `export const Gain = element({ … })(class extends AudioFilter { … })`. */
export function element(options: ElementOptions): <C extends ElementClass>(target: C, context?: unknown) => C {
  return (target) => {
    try {
      Reflect.defineMetadata(ELEMENT, declare(target, options), target);
    } catch (error) {
      throw MediaError.from(error, 'plugin', `element class ${target.name || options.name} is declared wrongly`);
    }
    for (const [field, property] of Object.entries(options.properties ?? {})) declareProperty(target, field, property);
    if (takesServices(target)) tsyringe().injectable()(target);
    return target;
  };
}

/** What `@element` said about a class. With `inherited`, a subclass counts as its parent. */
export function declarationOf(target: unknown, inherited = false): Declaration | undefined {
  if (typeof target !== 'function') return undefined;
  return (inherited ? Reflect.getMetadata(ELEMENT, target) : Reflect.getOwnMetadata(ELEMENT, target)) as
    Declaration | undefined;
}
