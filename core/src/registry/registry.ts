import type { ElementDescription, FeatureDescription, RegistryCache, ScanResult } from '@padlink/registry-cache';
import { Caps } from '../caps/caps.js';
import type { CapsLike } from '../caps/caps.js';
import { Structure } from '../caps/structure.js';
import { MediaError } from '../support/errors.js';
import type { Log } from '../support/logger.js';
import { suggestion } from '../support/text.js';
import { MILLISECOND } from '../time/units.js';
import { DeviceSelection, listDevices } from './devices.js';
import type { ProviderEntry } from './devices.js';
import { ElementFactory, pluginName } from './factory.js';
import type { Entry, PluginInfo } from './factory.js';
import { describeFeature } from './describe.js';
import type { Feature } from './features.js';
import type { Device } from '../graph/messages.js';
import { klassExpression, klassMatcher } from '../graph/klass.js';
import type { KlassQuery } from '../graph/klass.js';
import { importPlugin, PluginLoader } from './loader.js';
import type { PluginExports } from './loader.js';
import { parseRanks, sortedByRank, toRank } from '../graph/rank.js';
import type { RankLike } from '../graph/rank.js';
import { survey } from './survey.js';
import type { SurveySettings } from './survey.js';
import type { Runtime } from '../runtime.js';

/** What elements to find. Every condition that is given must hold. */
export interface ElementQuery {
  /** Keywords combined with `&`, `|`, `!` and parentheses, such as `Decoder & (Audio | Video)`, or a list of them. */
  readonly klass?: KlassQuery;
  /** Formats of which a sink pad must take some. */
  readonly accepts?: CapsLike;
  /** Formats of which a source pad must give some. */
  readonly produces?: CapsLike;
  /** The lowest rank to list. */
  readonly minRank?: RankLike;
  /** A scheme that it must read or write, such as `https`. */
  readonly uriScheme?: string;
  /** An extension of the files that it writes, such as `mkv`. */
  readonly extension?: string;
  /** A plugin's name or its package's. */
  readonly plugin?: string;
}

/** What a rescan found, compared with before. */
export interface RegistryChanges {
  /** The plugins that are new. */
  readonly added: readonly PluginInfo[];
  /** The plugins that are gone. */
  readonly removed: readonly PluginInfo[];
  /** The plugins that were scanned again. */
  readonly changed: readonly PluginInfo[];
}

/** A feature of any kind, in a listing. */
export interface FeatureInfo {
  /** What sort of feature it is. */
  readonly kind: FeatureDescription['kind'];
  /** Unique among features of its kind. */
  readonly name: string;
  /** What it does, in a line. */
  readonly description: string;
  /** Its rank, after any override. */
  readonly rank: number;
  /** The plugin that provides it. */
  readonly plugin: PluginInfo;
}

interface Plugin {
  readonly info: PluginInfo;
  readonly entries: readonly Entry[];
  /** What it was made from. A rescan that finds the same keeps the plugin. */
  readonly identity?: string;
}

type EntryOf<K extends FeatureDescription['kind']> = Entry<Extract<FeatureDescription, { kind: K }>>;

const APPLICATION: PluginInfo = {
  name: 'application',
  package: 'application',
  version: '0.0.0',
  api: '*',
  description: 'Registered in code',
};

/** Autoplugging asks for the same few again and again. */
const REMEMBERED_KLASSES = 64;

function conditionsOf(query: ElementQuery | KlassQuery): ElementQuery {
  if (typeof query === 'string' || Array.isArray(query)) return { klass: query as KlassQuery };
  if (typeof query === 'object' && query !== null) return query as ElementQuery;
  throw new MediaError('syntax', "a registry query is a klass such as 'Decoder', or conditions such as { accepts }");
}

function pluginOf(known: PluginInfo, { features, problem }: ScanResult, open: () => Promise<PluginExports>): Plugin {
  const info = { ...known, problem };
  const loader = new PluginLoader(info.package, open);
  return {
    info,
    entries: features.map((description) => ({ plugin: info, description, load: () => loader.load(description) })),
  };
}

/** Knows every element, typefinder and device provider, and loads a plugin's code only when one is used. */
export class Registry {
  readonly #settings: SurveySettings;
  readonly #log: Log;
  readonly #runtime: Runtime;
  readonly #ranks: Map<string, number>;
  readonly #registered: Entry[] = [];
  #static: readonly Plugin[] | undefined;
  #plugins: readonly Plugin[] = [];
  #cache: RegistryCache | undefined;
  #revision = 0;
  #scanning: Promise<unknown> = Promise.resolve();
  #entries = new Map<string, Entry>();
  #factories = new Map<string, ElementFactory>();
  /** The elements in order of rank, for each of the klass expressions that were asked for lately. */
  readonly #ranked = new Map<string | undefined, readonly ElementFactory[]>();
  readonly #takers = new Map<string, readonly ElementFactory[]>();
  #clashes: string[] = [];
  /** @internal Goes up with each change to its features or their ranks. */
  _edition = 0;

  /** @internal */
  constructor(settings: SurveySettings, log: Log, runtime: Runtime) {
    this.#settings = settings;
    this.#log = log;
    this.#runtime = runtime;
    this.#ranks = parseRanks(settings.env.PADLINK_RANK);
  }

  /** Every plugin that was found, including those set aside. */
  get plugins(): PluginInfo[] {
    return this.#plugins.map(({ info }) => info);
  }

  /** Every feature that can be used. */
  get features(): FeatureInfo[] {
    return [...this.#entries.values()].map((entry) => {
      const { kind, name, description } = entry.description;
      return { kind, name, description, rank: this._rankOf(entry), plugin: entry.plugin };
    });
  }

  /** What a user should know: plugins that are set aside and names that clash, each with the reason. */
  get problems(): string[] {
    const setAside = this.plugins.filter(({ problem }) => problem !== undefined);
    return [
      ...setAside.map((info) => `${info.package}@${info.version} is set aside: ${info.problem}`),
      ...this.#clashes,
    ];
  }

  /** The element of that name. */
  get(name: string): ElementFactory | undefined {
    return this.#factories.get(name);
  }

  /** The elements that fit a query or a klass, highest rank first and then by name. No plugin's code is loaded. */
  find(query: ElementQuery | KlassQuery = {}): ElementFactory[] {
    const { klass, accepts, produces, minRank, uriScheme, extension, plugin, ...unknown } = conditionsOf(query);
    for (const key of Object.keys(unknown)) {
      const help = suggestion(key, ['klass', 'accepts', 'produces', 'minRank', 'uriScheme', 'extension', 'plugin']);
      throw new MediaError('syntax', `a registry query has no condition "${key}"${help}`);
    }
    const [input, output] = [accepts, produces].map((caps) => (caps === undefined ? undefined : Caps.from(caps)));
    const least = toRank(minRank);
    const scheme = uriScheme?.toLowerCase();
    const suffix = extension?.toLowerCase().replace(/^\./, '');
    const expression = klass === undefined ? undefined : klassExpression(klass);
    const type = input?.structures.length === 1 ? input.first.name : undefined;
    return (type === undefined ? this.#ofKlass(expression) : this.#takersOf(type, expression)).filter(
      (factory) =>
        (least === 0 || factory.rank >= least) &&
        (plugin === undefined || factory.plugin.name === plugin || factory.plugin.package === plugin) &&
        (scheme === undefined || factory.uriSchemes.includes(scheme)) &&
        (suffix === undefined || factory.extensions.includes(suffix)) &&
        (!input || factory.accepts(input)) &&
        (!output || factory.produces(output)),
    );
  }

  /** The devices whose klass fits an expression. A provider that fails is logged; a `DeviceMonitor` also posts that. */
  async devices(klass?: KlassQuery): Promise<Device[]> {
    const selection = new DeviceSelection([{ klass }]);
    const timeLimit = this.#settings.scanTimeout * MILLISECOND;
    const listings = await Promise.all(
      this._providersFor(selection).map((entry) => listDevices(entry, selection, this.#runtime, timeLimit)),
    );
    for (const { message } of listings.flatMap(({ problems }) => problems)) this.#log.warning?.(message);
    return listings.flatMap(({ devices = [] }) => devices);
  }

  /** Overrides the rank of a feature in this runtime. */
  setRank(name: string, rank: RankLike): void {
    if (!this.features.some((feature) => feature.name === name)) {
      throw new MediaError('not-found', `no feature is named "${name}"${suggestion(name, this.#factories.keys())}`);
    }
    this.#ranks.set(name, toRank(rank));
    this.#forgetOrder();
  }

  /** Adds features from code. They take the place of any of the same name. */
  register(...features: Feature[]): void {
    for (const feature of features) {
      const description = describeFeature(feature, '', (type) => this.#runtime._build(type));
      this.#registered.unshift({ plugin: APPLICATION, description, load: () => Promise.resolve(feature) });
    }
    this.#index();
  }

  /** Looks for plugins again, and says what changed. Elements that exist are not affected. */
  rescan(): Promise<RegistryChanges> {
    const changes = this.#scanning.then(() => this.#rescan());
    this.#scanning = changes.catch(() => {});
    return changes;
  }

  /** @internal */
  get _packages(): readonly Plugin[] {
    return this.#plugins;
  }

  /** @internal Whether there are features from code. */
  get _hasRegistered(): boolean {
    return this.#registered.length > 0;
  }

  /** @internal The ranks that are overridden, as `PADLINK_RANK` has them. */
  get _rankSettings(): string {
    return [...this.#ranks].map(([name, rank]) => `${name}:${rank}`).join();
  }

  /** @internal Whether the application gave its plugins to the runtime. */
  get _isStatic(): boolean {
    return this.#static !== undefined;
  }

  /** @internal Takes the plugins that the application imported. They count from the next scan on. */
  async _adopt(modules: Readonly<Record<string, object>>): Promise<void> {
    const { describeStatic } = await import('./static-plugins.js');
    const plugins = await describeStatic(modules, (type) => this.#runtime._build(type));
    this.#static = plugins.map(({ info, scan, open }) => pluginOf(info, scan, open));
  }

  /** @internal The features of one kind that are not ranked `NONE`, best first. */
  _entriesOf<K extends FeatureDescription['kind']>(kind: K): EntryOf<K>[] {
    const entries = [...this.#entries.values()].filter((entry): entry is EntryOf<K> => entry.description.kind === kind);
    const keyed = entries.map((entry) => ({ entry, name: entry.description.name, rank: this._rankOf(entry) }));
    return sortedByRank(keyed.filter(({ rank }) => rank > 0)).map(({ entry }) => entry);
  }

  /** @internal */
  _providersFor(selection: DeviceSelection): ProviderEntry[] {
    return this._entriesOf('device-provider').filter((entry) => selection.concerns(entry));
  }

  /** @internal */
  _rankOf({ description }: Entry): number {
    return this.#ranks.get(description.name) ?? description.rank;
  }

  #ofKlass(klass: string | undefined): readonly ElementFactory[] {
    const known = this.#ranked.get(klass);
    if (known) return known;
    const matches = klass === undefined ? undefined : klassMatcher(klass);
    const found = matches
      ? this.#ofKlass(undefined).filter((factory) => matches(factory.klass))
      : sortedByRank(this.#factories.values());
    if (this.#ranked.size >= REMEMBERED_KLASSES) this.#ranked.clear();
    this.#ranked.set(klass, found);
    return found;
  }

  /** Those of a klass that take some format of a media type. Autoplugging asks the same for file after file. */
  #takersOf(type: string, klass: string | undefined): readonly ElementFactory[] {
    const key = JSON.stringify([type, klass]);
    const known = this.#takers.get(key);
    if (known) return known;
    const caps = new Caps([new Structure(type, {}, ['ANY'])]);
    const found = this.#ofKlass(klass).filter((factory) => factory.accepts(caps));
    if (this.#takers.size >= REMEMBERED_KLASSES) this.#takers.clear();
    this.#takers.set(key, found);
    return found;
  }

  #forgetOrder(): void {
    this._edition++;
    this.#ranked.clear();
    this.#takers.clear();
  }

  async #rescan(): Promise<RegistryChanges> {
    const { plugins, cache } = await survey(this.#settings, this.#log, this.#cache);
    const before = new Map(this.#plugins.map((plugin) => [plugin.info.directory, plugin]));
    const earlier = this.plugins;
    const given = this.#static ?? [];
    const others = plugins.filter(({ found }) => !given.some(({ info }) => info.package === found.package));
    this.#cache = cache;
    const installed = others.map(({ found, scan, rescanned }) => {
      const old = before.get(found.directory);
      const identity = `${found.package} ${found.version} ${scan.problem}`;
      if (old?.identity === identity && (!rescanned || scan.problem !== undefined)) return old;
      const { package: name, version, api, description, directory } = found;
      const info = { name: pluginName(name), package: name, version, api, description, directory };
      const revision = old ? ++this.#revision : 0;
      return { ...pluginOf(info, scan, () => importPlugin(found, revision)), identity };
    });
    this.#plugins = [...given, ...installed];
    this.#index();
    const now = this.plugins;
    const [earlierNames, namesNow] = [earlier, now].map((list) => new Set(list.map((info) => info.package)));
    const kept = new Set(earlier);
    return {
      added: now.filter((info) => !earlierNames.has(info.package)),
      removed: earlier.filter((info) => !namesNow.has(info.package)),
      changed: now.filter((info) => earlierNames.has(info.package) && !kept.has(info)),
    };
  }

  /** The first claim to a name holds: code, then padlink's own plugins, then the others in the order they were found. */
  #index(): void {
    const isOurs = ({ info }: Plugin): number => Number(info.package.startsWith('@padlink/'));
    const plugins = this.#plugins.toSorted((a, b) => isOurs(b) - isOurs(a));
    this.#entries = new Map();
    this.#factories = new Map();
    this.#clashes = [];
    this.#forgetOrder();
    for (const entry of [...this.#registered, ...plugins.flatMap(({ entries }) => entries)]) {
      const { kind, name } = entry.description;
      const holder = this.#entries.get(`${kind} ${name}`)?.plugin;
      if (holder && holder !== APPLICATION) {
        this.#clashes.push(
          `${holder.package} and ${entry.plugin.package} both have the ${kind} ${name}; that of ${holder.package} is used`,
        );
      }
      if (holder) continue;
      this.#entries.set(`${kind} ${name}`, entry);
      if (kind === 'element')
        this.#factories.set(name, new ElementFactory(entry as Entry<ElementDescription>, this.#ranks));
    }
  }
}
