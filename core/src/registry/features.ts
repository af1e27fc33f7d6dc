import type { FeatureDescription, Magic } from '@padlink/registry-cache';
import { Caps } from '../caps/caps.js';
import type { CapsLike } from '../caps/caps.js';
import { declarationOf, FEATURE_NAME } from '../graph/declaration.js';
import type { ElementClass } from '../graph/declaration.js';
import { MediaError } from '../support/errors.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { RankLike } from '../graph/rank.js';
import type { Device } from '../graph/messages.js';
import type { Services } from '../support/injection.js';

/** The start of a stream whose format is unknown. */
export interface TypefindInput {
  /** The length of the whole stream, if known. */
  readonly size: number | undefined;
  /** Where it comes from, if known. Its extension may help with a format that content cannot tell. */
  readonly uri?: string;
  /** Reads bytes. The result is short at the end of the stream, or of the part that can be held in memory. */
  peek(offset: number, length: number): MaybePromise<Buffer>;
}

/** A format, and how sure its typefinder is, from 1 to 100. At 100 no other is asked. */
export interface TypeGuess {
  /** The format. */
  readonly caps: CapsLike;
  /** From 1 to 100. */
  readonly probability: number;
}

/** The declaration of a typefinder. Give `magic` if you can: it is matched without loading your plugin. */
export interface TypefinderOptions {
  /** Unique among features of its kind. */
  readonly name: string;
  /** What `magic` identifies, or all that `find` may answer. */
  readonly caps: CapsLike;
  /** What it does, in a line. */
  readonly description?: string;
  /** The default is `PRIMARY`. */
  readonly rank?: RankLike;
  /** Bytes by offset, as in `{ 0: 'RIFF', 8: 'WAVE' }`, or a list of such alternatives. Write bytes as `'\xff'`. */
  readonly magic?: Magic | readonly Magic[];
  /** How sure a match of `magic` is. The default is 100. */
  readonly probability?: number;
  /** Its formats are all text, so `find` is spared data that begins as binary and that another is sure of. */
  readonly text?: boolean;
  /** Tells the format by code, where `magic` cannot. */
  readonly find?: (input: TypefindInput) => MaybePromise<TypeGuess | undefined>;
}

/** What a provider's `watch` reports to. */
export interface DeviceWatcher {
  /** Has the devices listed again. Calling it needlessly does no harm. */
  readonly changed: () => void;
  /** Warns that changes may go unnoticed from now on. */
  readonly failed: (error: unknown) => void;
  /** Aborts when the watch must end and let go of everything. */
  readonly signal: AbortSignal;
}

/** The declaration of a device provider. */
export interface DeviceProviderOptions {
  /** Unique among features of its kind. */
  readonly name: string;
  /** The keywords of all the devices that it can list, such as `Source/Sink/Audio/Device`. */
  readonly klass: string;
  /** What it does, in a line. */
  readonly description: string;
  /** The default is `PRIMARY`. */
  readonly rank?: RankLike;
  /** The devices that are there now. `warn` tells the user of one that it had to leave out, and why. */
  readonly list: (warn: (problem: unknown) => void, services: Services) => MaybePromise<readonly Device[]>;
  /** Begins to watch for hot-plugging, for one monitor. */
  readonly watch?: (watcher: DeviceWatcher) => MaybePromise<void>;
}

/** Marks a declared feature. */
export const KIND = Symbol.for('padlink.feature');

/** A declared typefinder. */
export type Typefinder = TypefinderOptions & { readonly [KIND]: 'typefinder' };
/** A declared device provider. */
export type DeviceProvider = DeviceProviderOptions & { readonly [KIND]: 'device-provider' };
/** Something that a plugin provides. */
export type Feature = ElementClass | Typefinder | DeviceProvider;
/** Makes features. Given a name, it may skip all but the feature of that name. */
export type GenerateFeatures = (only?: string) => MaybePromise<Iterable<Feature>>;
/** A declared maker of features. */
export type FeatureGenerator = { readonly [KIND]: 'generator'; readonly generate: GenerateFeatures };

export function checkDeclaration(kind: string, name: string, mistakes: Record<string, boolean>): void {
  const named = typeof name === 'string' && FEATURE_NAME.test(name);
  const mistake = named
    ? Object.keys(mistakes).find((text) => mistakes[text])
    : 'its `name` must be letters, digits, - and _';
  if (mistake) throw new MediaError('plugin', `${kind} ${name} is declared wrongly: ${mistake}`);
}

/** Declares a way to recognise a format by its content. Export the result from the plugin's module. */
export function typefinder(options: TypefinderOptions): Typefinder {
  const { name, caps, magic, find } = options;
  const patterns = [magic ?? []].flat().map((pattern) => Object.entries(pattern));
  const isBytes = ([offset, bytes]: [string, unknown]): boolean =>
    /^\d+$/.test(offset) && typeof bytes === 'string' && /^[^\u0100-\uffff]+$/.test(bytes);
  checkDeclaration('typefinder', name, {
    'it needs either `magic` or `find`': patterns.length > 0 === (find !== undefined),
    'it needs `caps`, which with `magic` must be fixed': !caps || (magic !== undefined && !Caps.from(caps).isFixed),
    "`magic` must map offsets to bytes, as in { 0: 'RIFF' }": !patterns.every(
      (parts) => parts.length > 0 && parts.every(isBytes),
    ),
  });
  return { ...options, [KIND]: 'typefinder' };
}

/** Declares a lister of devices. Export the result from the plugin's module. */
export function deviceProvider(options: DeviceProviderOptions): DeviceProvider {
  checkDeclaration('device provider', options.name, {
    'it needs a `klass` and a `description`': !options.klass || !options.description,
    'it needs a `list` function': typeof options.list !== 'function',
    'its `watch` must be a function': options.watch !== undefined && typeof options.watch !== 'function',
  });
  return { ...options, [KIND]: 'device-provider' };
}

/** Declares features that are made by code, such as one for each codec of a library. Export the result. */
export function generateFeatures(generate: GenerateFeatures): FeatureGenerator {
  return { [KIND]: 'generator', generate };
}

/**
 * Declares what a plugin needs of the machine, such as a system library. Export the result. If `check` throws when the
 * plugin is scanned, the plugin is set aside with that reason. Catalogues and types describe it all the same.
 */
export function requirement(check: () => MaybePromise<unknown>): FeatureGenerator {
  return generateFeatures(async () => {
    try {
      if (!process.env.PADLINK_DESCRIBING) await check();
    } catch (error) {
      // What the machine lacks is no fault in the plugin's code, so it has no file and line.
      throw new MediaError('library', MediaError.from(error).message);
    }
    return [];
  });
}

/** What a plugin's module exports, with what its default export holds, as a CommonJS module's does. */
export function exportsOf(module: Record<string, unknown>): Record<string, unknown> {
  const holder = module.default;
  return typeof holder === 'object' && holder !== null && !(KIND in holder) ? { ...holder, ...module } : module;
}

/** Whether an export is a feature or makes some. */
export function isDeclared(exported: unknown): boolean {
  return declarationOf(exported) !== undefined || (exported as Typefinder | undefined)?.[KIND] !== undefined;
}

/** The features that one export of a plugin is or generates. */
export async function featuresOf(exported: unknown, only?: string): Promise<Feature[]> {
  if (declarationOf(exported)) return [exported as ElementClass];
  const marked = exported as Typefinder | DeviceProvider | FeatureGenerator | undefined;
  if (marked?.[KIND] === undefined) return [];
  return marked[KIND] === 'generator' ? [...(await marked.generate(only))] : [marked];
}

export function identify(feature: Feature): { kind: FeatureDescription['kind']; name: string } {
  if (typeof feature !== 'function' && feature?.[KIND]) return { kind: feature[KIND], name: feature.name };
  const declaration = declarationOf(feature);
  if (declaration) return { kind: 'element', name: declaration.name };
  throw new MediaError(
    'plugin',
    `${feature?.name || 'this'} is not a feature: declare it with @element, typefinder or deviceProvider`,
  );
}
