import { delimiter, join, resolve } from 'node:path';
import { defaultCacheFile } from '@padlink/registry-cache';
import type { DependencyContainer } from 'tsyringe';
import type { AutoplugHooks } from './autoplug/autoplugger.js';
import type { CatalogueSource } from './autoplug/catalogue.js';
import { discover } from './autoplug/media-info.js';
import type { DiscoverOptions, MediaInfo } from './autoplug/media-info.js';
import { missingPluginError } from './autoplug/missing.js';
import type { Need } from './graph/messages.js';
import { Installer, MissingPluginResolver } from './autoplug/resolver.js';
import type { CapsLike } from './caps/caps.js';
import { Caps } from './caps/caps.js';
import { composeBin, composePipeline } from './compose/composer.js';
import type { Step } from './compose/composer.js';
import type { Bin } from './graph/bin.js';
import type { ElementClass } from './graph/declaration.js';
import { dumpDotFiles } from './tracing/dot-files.js';
import type { Element } from './graph/element.js';
import { Pipeline } from './graph/pipeline.js';
import { buildElement, buildPipeline } from './launch/builder.js';
import { joinWords } from './launch/parser.js';
import { bridgeAdvice } from './registry/bridge-advice.js';
import { DeviceMonitor } from './registry/device-monitor.js';
import type { DeviceFilter } from './registry/devices.js';
import { entryFolder, installedRoots, isBundled } from './registry/discovery.js';
import type { ElementName, ElementNamed, PropertiesOf } from './graph/element-types.js';
import type { ElementFactory } from './registry/factory.js';
import { Registry } from './registry/registry.js';
import { refuseOtherCopy } from './support/copies.js';
import { MediaError } from './support/errors.js';
import type { ServiceClass, Services } from './support/injection.js';
import { ServiceContainer } from './support/service-container.js';
import { tracerNames, wantsLogs } from './tracing/settings.js';
import type { TracerName } from './tracing/settings.js';
import { Limits } from './support/limits.js';
import type { LimitName } from './support/limits.js';
import { Logger } from './support/logger.js';
import { kebabCase, shorten } from './support/text.js';
import { watchWorkers } from './support/thread-ending.js';
import { letRoam } from './threads/roaming.js';
import { Clock, SystemClock } from './time/clock.js';
import { SECOND, timerDelay } from './time/units.js';

/** Options of `createRuntime`. */
export interface RuntimeOptions {
  /** Where the `PADLINK_` settings are read. The default is `process.env`. */
  readonly env?: NodeJS.ProcessEnv;
  /**
   * Plugins that the application has imported: modules by name, as in `{ ...builtIn, echo }` with `builtIn` from
   * `padlink/plugins`. Installed packages are then searched only if `application` is given.
   */
  readonly plugins?: Readonly<Record<string, object>>;
  /** Folders that hold plugin packages, or are one. They come before `PADLINK_PLUGIN_PATH`. */
  readonly pluginPath?: readonly string[];
  /**
   * The folder of the application, whose installed packages are searched along with padlink's own. The default is that
   * of the script that Node runs. With `false`, only the plugin path is searched.
   */
  readonly application?: string | false;
  /** The registry's cache file, or `false` for none. */
  readonly cache?: string | false;
  /** The nanoseconds that a plugin has to load when it is scanned, or to list its devices. The default is 10 seconds. */
  readonly scanTimeout?: number;
  /** The clock of pipelines in which no element provides one. */
  readonly clock?: Clock;
  /** Catalogues of packages to suggest, besides padlink's own and those in `PADLINK_CATALOGUES`. */
  readonly catalogues?: readonly CatalogueSource[];
  /** Installs missing plugins. Without one, nothing is ever installed. */
  readonly installer?: Installer;
  /** The application's part in autoplugging. */
  readonly autoplug?: AutoplugHooks;
  /** What to measure for `pipeline.stats()`, besides what `PADLINK_TRACERS` names. */
  readonly tracers?: readonly TracerName[];
  /** Other limits than the usual ones on what media may hold. They come before `PADLINK_LIMITS`. */
  readonly limits?: Partial<Record<LimitName, number>>;
  /** The encoding of tags that are not Unicode, such as `shift_jis`. It comes before `PADLINK_TAG_ENCODING`. */
  readonly tagEncoding?: string;
}

type Properties = Readonly<Record<string, unknown>>;

let lastId = 0;

function encodingNamed(label: string | undefined): string {
  try {
    return label ? new TextDecoder(label).encoding : 'windows-1252';
  } catch {
    throw new MediaError(
      'settings',
      `"${label}" is no known encoding for tags; try a name such as windows-1251 or gbk`,
    );
  }
}

function pathList(text = ''): string[] {
  return text.split(delimiter).filter(Boolean);
}

/** One padlink: a registry, and the services that its elements use. Two runtimes share nothing. */
export class Runtime implements Services {
  /** The elements and other features that its plugins provide. */
  readonly registry: Registry;
  /** The most that it accepts from media. */
  readonly limits: Limits;
  /** The encoding of tags that are not Unicode. The default is `windows-1252`. */
  readonly tagEncoding: string;
  /** The application's part in autoplugging. */
  autoplug: AutoplugHooks;
  readonly #options: RuntimeOptions;
  readonly #id = ++lastId;
  /** The application has given it something that cannot go to another thread. */
  readonly #hasOwnParts: boolean;
  readonly #dotFolder: string | undefined;
  readonly #services = new ServiceContainer();
  readonly #tracers: readonly TracerName[];
  /** Tracers that the environment asks for have no program to read their figures, so they print them. */
  readonly #printsFigures: boolean;
  readonly #counts = new Map<string, number>();
  #sharesContainer = false;

  /** @internal */
  constructor(options: RuntimeOptions = {}) {
    watchWorkers();
    const bundled = isBundled();
    const { env = process.env, scanTimeout = 10 * SECOND } = options;
    const { application = bundled || options.plugins ? false : entryFolder() } = options;
    const folders = [...(options.pluginPath ?? []), ...pathList(env.PADLINK_PLUGIN_PATH)].map((folder) =>
      resolve(folder),
    );
    if (bundled && (application || folders.length > 0)) {
      const remedy = 'give it the option `plugins`, or keep padlink out of the bundle';
      throw new MediaError('settings', `padlink is inside a bundle, where it cannot search folders; ${remedy}`);
    }
    const roots = (): string[] => [
      ...folders.flatMap((folder) => [folder, join(folder, 'node_modules')]),
      ...(application === false ? [] : installedRoots(application && resolve(application))),
    ];
    const cache =
      options.cache ?? (env.PADLINK_REGISTRY || defaultCacheFile([import.meta.url, ...roots()].join('\n'), env));
    const settings = { roots, cacheFile: cache || undefined, env, scanTimeout: timerDelay(scanTimeout) };
    const services = this.#services;
    services.provide(Runtime, this);
    services.provide(Logger, new Logger(env.PADLINK_DEBUG));
    services.provide(Clock, options.clock ?? new SystemClock());
    if (options.installer) services.provide(Installer, options.installer);
    this.#tracers = tracerNames([...(options.tracers ?? []), ...(env.PADLINK_TRACERS?.split(/[,;]/) ?? [])]);
    this.#printsFigures = Boolean(env.PADLINK_TRACERS?.trim());
    this.limits = new Limits(env.PADLINK_LIMITS, options.limits);
    this.tagEncoding = encodingNamed(options.tagEncoding ?? env.PADLINK_TAG_ENCODING);
    this.autoplug = options.autoplug ?? {};
    this.registry = services.provide(Registry, new Registry(settings, this.logger.category('registry'), this));
    const catalogues = [...(options.catalogues ?? []), ...pathList(env.PADLINK_CATALOGUES)];
    services.provide(
      MissingPluginResolver,
      new MissingPluginResolver(this.registry, () => services.find(Installer), catalogues),
    );
    const { limits, tagEncoding } = options;
    this.#hasOwnParts = Boolean(options.clock ?? options.installer ?? options.plugins ?? options.catalogues);
    this.#options = {
      env: { ...env },
      pluginPath: folders,
      application,
      cache,
      scanTimeout,
      limits,
      tagEncoding,
    };
    this.#dotFolder = env.PADLINK_DOT_DIR || undefined;
  }

  /** @internal The options with which a worker makes a runtime that knows the same plugins, by the same ranks. */
  get _portableOptions(): RuntimeOptions {
    return { ...this.#options, env: { ...this.#options.env, PADLINK_RANK: this.registry._rankSettings } };
  }

  /** @internal It differs for each runtime, and after any change to what one made from those options would be. */
  get _key(): string {
    return `${this.#id} ${this.registry._edition}`;
  }

  /** @internal Whether a runtime made from those options would lack something. */
  get _isCustomised(): boolean {
    const isWatched = this.#tracers.length > 0 || this.#dotFolder !== undefined;
    const hasHooks = Object.keys(this.autoplug).length > 0 || Object.getPrototypeOf(this.autoplug) !== Object.prototype;
    return this.#hasOwnParts || this.#sharesContainer || isWatched || hasHooks || this.registry._hasRegistered;
  }

  /** The tsyringe container that holds its services and builds its elements. What is registered in it is used from then on. */
  get container(): DependencyContainer {
    this.#sharesContainer = true;
    return this.#services.container;
  }

  /** The one instance of a service: what the application has registered in `container`, or else the usual one. */
  service<T extends object>(type: ServiceClass<T>): T {
    return this.#services.get(type);
  }

  /** The clock of pipelines in which no element provides one. */
  get clock(): Clock {
    return this.service(Clock);
  }

  /** The debug log. */
  get logger(): Logger {
    return this.service(Logger);
  }

  /** What names, and perhaps installs, a missing plugin. */
  get resolver(): MissingPluginResolver {
    return this.service(MissingPluginResolver);
  }

  /**
   * Makes an element by its name or class. A property that takes an element may be given as a launch line. With
   * `worker: true` it runs on a thread of its own; for a class from no plugin, give the URL of its module.
   */
  make<N extends string>(
    name: ElementName<N>,
    properties?: NoInfer<PropertiesOf<ElementNamed<N>>>,
  ): Promise<ElementNamed<N>>;
  /** Makes an element of a class, which need not be in the registry. */
  make<T extends Element>(type: ElementClass<T>, properties?: Readonly<Record<string, unknown>>): Promise<T>;
  async make(type: string | ElementClass, properties: Properties = {}): Promise<Element> {
    if (typeof type === 'string') {
      const name = type;
      const [factory] = await this.#require({ kind: 'element', name }, () => [this.registry.get(name) ?? []].flat());
      type = (await factory._entry.load()) as ElementClass;
    }
    let element = this._build(type);
    if ('worker' in properties && !element.propertySpecs.some(({ name }) => name === 'worker')) {
      const { worker, ...rest } = properties;
      element = (await import('./threads/on-worker.js')).onWorker(element, worker);
      properties = rest;
    }
    const count = this.#counts.get(element.factoryName) ?? 0;
    this.#counts.set(element.factoryName, count + 1);
    element.name = `${element.factoryName}${/\d$/.test(element.factoryName) ? '-' : ''}${count}`;
    if (element instanceof Pipeline) await this.#watch(element);
    await this._configure(element, properties);
    return element;
  }

  /** Makes the best element that reads or writes a URI. */
  async makeForUri(uri: string, role: 'source' | 'sink' = 'source'): Promise<Element> {
    const scheme = /^([a-z][a-z\d+.-]{1,31}):/i.exec(uri)?.[1].toLowerCase();
    if (!scheme)
      throw new MediaError('syntax', `"${shorten(uri, 200)}" is not a URI; a file is written file:///folder/name`);
    const find = (): ElementFactory[] => this.registry.find({ klass: role, uriScheme: scheme, minRank: 'MARGINAL' });
    return this.#makeFirst(await this.#require({ kind: `uri${role}`, scheme }, find), { uri });
  }

  /** Makes the best encoder or muxer that produces a format. */
  async makeEncoder(format: CapsLike): Promise<Element> {
    const caps = Caps.from(format);
    const find = (): ElementFactory[] =>
      this.registry.find({ klass: 'Encoder | Muxer', produces: caps, minRank: 'MARGINAL' });
    return this.#makeFirst(await this.#require({ kind: 'encoder', caps }, find), {});
  }

  /** Builds a pipeline from a line in the syntax of `gst-launch-1.0`, or from the arguments of a command. */
  async launch(line: string | readonly string[]): Promise<Pipeline> {
    return letRoam(await buildPipeline(this, typeof line === 'string' ? line : joinWords(line)));
  }

  /** Finds the duration, streams and tags of a URI without decoding it. */
  discover(uri: string, options: DiscoverOptions = {}): Promise<MediaInfo> {
    return discover(this, uri, options);
  }

  /** Makes a monitor of the devices that pass any of the filters, or of all devices. */
  deviceMonitor(...filters: DeviceFilter[]): DeviceMonitor {
    return new DeviceMonitor(this, filters);
  }

  /** Builds part of a pipeline from a launch line: one element, or a bin with ghost pads for its loose ends. */
  parseElement(line: string): Promise<Element> {
    return buildElement(this, line);
  }

  /** Builds a pipeline by linking steps in a row. A list among them fans out to branches. */
  pipeline(...steps: Step[]): Promise<Pipeline> {
    return composePipeline(this, steps);
  }

  /** As `pipeline`, but builds a bin whose loose ends become its `sink` and `src` pads. */
  bin(...steps: Step[]): Promise<Bin> {
    return composeBin(this, steps);
  }

  /** @internal */
  _build<T extends Element>(type: ElementClass<T>): T {
    refuseOtherCopy(type, 'an element class');
    try {
      const element = this.#services.build(type);
      element._runtime = this;
      void element.propertySpecs;
      return element;
    } catch (error) {
      throw error instanceof MediaError
        ? error
        : MediaError.from(error, 'plugin', `cannot create ${type.name || 'an element'}`);
    }
  }

  /** @internal */
  async _configure(element: Element, properties: Properties): Promise<void> {
    const values = { ...properties };
    for (const [key, value] of Object.entries(values)) {
      const takesElement = element.propertySpecs.some(
        ({ name, type }) => type === 'element' && name === kebabCase(key),
      );
      if (takesElement && typeof value === 'string') values[key] = await this.parseElement(value);
    }
    element.set(values);
  }

  /** @internal */
  _bridgeAdvice(from: Caps, to: Caps): string {
    return bridgeAdvice(this.registry, from, to);
  }

  async #watch(pipeline: Pipeline): Promise<void> {
    if (this.#dotFolder) dumpDotFiles(pipeline, this.#dotFolder);
    if (this.#tracers.length === 0 && !wantsLogs(this.logger)) return;
    (await import('./tracing/attach.js')).attachTracers(pipeline, this.#tracers, this.#printsFigures);
  }

  async #require(need: Need, find: () => ElementFactory[]): Promise<ElementFactory[]> {
    const missing = find().length > 0 ? undefined : await this.resolver.resolve(need);
    if (missing) throw missingPluginError(missing);
    return find();
  }

  async #makeFirst(factories: ElementFactory[], properties: Properties): Promise<Element> {
    const errors: unknown[] = [];
    for (const { name } of factories) {
      try {
        return await this.make(name, properties);
      } catch (error) {
        errors.push(error);
      }
    }
    throw errors[0];
  }
}

/** Finds the installed plugins and returns a runtime for them. */
export async function createRuntime(options: RuntimeOptions = {}): Promise<Runtime> {
  if (process.env.PADLINK_SCANNING) throw new MediaError('plugin', 'a plugin must not create a runtime while it loads');
  const runtime = new Runtime(options);
  if (options.plugins !== undefined) await runtime.registry._adopt(options.plugins);
  await runtime.registry.rescan();
  return runtime;
}
