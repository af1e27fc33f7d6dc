import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { ElementDescription } from '@padlink/registry-cache';
import type { Caps } from '../caps/caps.js';
import { isBundled } from '../registry/discovery.js';
import { ElementFactory } from '../registry/factory.js';
import type { Entry } from '../registry/factory.js';
import { klassMatcher } from '../graph/klass.js';
import { Rank, sortedByRank } from '../graph/rank.js';
import type { Registry } from '../registry/registry.js';
import { MediaError } from '../support/errors.js';
import { readCatalogues } from './catalogue.js';
import type { CatalogueSource } from './catalogue.js';
import { describeNeed, installerDetail } from './missing.js';
import type { MissingPlugin, Need } from '../graph/messages.js';
import { similarElement } from './similar.js';
import { substituteFor } from './substitutes.js';

/** How an installation ended. */
export type InstallResult = 'success' | 'not-found' | 'error' | 'partial' | 'refused';

/** Installs packages for an application. Giving one to the runtime is the consent to call it. */
export abstract class Installer {
  /** Installs `missing.package`, whose name always comes from a catalogue. It is called once for each package. */
  abstract install(missing: MissingPlugin & { package: string }): Promise<InstallResult>;
}

const OUR_CATALOGUE = fileURLToPath(new URL('../catalogue.json', import.meta.url));

const TO_GET = 'to get it, ';

const FAILURES: Record<InstallResult, string> = {
  success: 'it was installed, but the registry does not find it',
  'not-found': 'it was not found',
  error: 'installing it failed',
  partial: 'it was only partly installed',
  refused: 'installing it was refused',
};

const ROLES = {
  decoder: klassMatcher('Decoder | Demuxer | Parser'),
  encoder: klassMatcher('Encoder | Muxer'),
  urisource: klassMatcher('Source'),
  urisink: klassMatcher('Sink'),
};
const isDemuxer = klassMatcher('Demuxer');
const isHardware = klassMatcher('Hardware');
const isParser = klassMatcher('Parser & !Demuxer & !Decoder');

/** Whether caps are of a stream that is already cut into frames, which a parser would take no further. */
export function isFramed(caps: Caps): boolean {
  return caps.structures.some((structure) => structure.boolean('parsed') || structure.boolean('framed'));
}

function meets(factory: ElementFactory, need: Need): boolean {
  if (need.kind === 'element') return factory.name === need.name;
  if (!ROLES[need.kind](factory.klass)) return false;
  if ('scheme' in need) return factory.uriSchemes.includes(need.scheme);
  if (factory._entry.description.pads.some(({ direction, caps }) => direction === 'sink' && caps === 'ANY'))
    return false;
  if (need.kind === 'encoder') return factory.produces(need.caps);
  return factory.accepts(need.caps) && !(isParser(factory.klass) && isFramed(need.caps));
}

/** Answers "which package provides this?" from catalogues, and has it installed if the application allows that. */
export class MissingPluginResolver {
  readonly #registry: Registry;
  readonly #installer: () => Installer | undefined;
  readonly #sources: CatalogueSource[];
  readonly #attempts = new Map<string, Promise<string>>();
  #installing: Promise<unknown> = Promise.resolve();
  #entries: Promise<Entry[]> | undefined;

  /** @internal */
  constructor(registry: Registry, installer: () => Installer | undefined, catalogues: readonly CatalogueSource[]) {
    this.#registry = registry;
    this.#installer = installer;
    this.#sources = [...catalogues];
  }

  /** Adds a catalogue to those that are searched. */
  addCatalogue(catalogue: CatalogueSource): void {
    this.#sources.push(catalogue);
    this.#entries = undefined;
  }

  /** The elements that the catalogues list, installed or not, highest rank first. */
  async listOffers(): Promise<ElementFactory[]> {
    const entries = (await this._catalogued()).filter(
      (entry): entry is Entry<ElementDescription> => entry.description.kind === 'element',
    );
    return sortedByRank(entries.map((entry) => new ElementFactory(entry)));
  }

  /** Says what is missing and what to do. It installs nothing. */
  async describe(need: Need): Promise<MissingPlugin> {
    const offers = (await this.listOffers()).filter((factory) => meets(factory, need));
    const usable = offers.filter(({ rank }) => need.kind === 'element' || rank >= Rank.MARGINAL);
    const installed = this.#registry.find().filter((factory) => meets(factory, need));
    const isContainer = need.kind === 'decoder' && [...installed, ...usable].some(({ klass }) => isDemuxer(klass));
    const description = describeNeed(need, isContainer ? 'demuxer' : need.kind);
    const application = basename(process.argv[1] ?? 'padlink').replace(/\.[cm]?js$/, '');
    const detail = installerDetail(need, application, description);
    return { ...need, description, installerDetail: detail, ...this.#advise(need, installed, usable) };
  }

  /** Meets a need if the application's installer can. Resolves with what is still missing, if anything. */
  async resolve(need: Need): Promise<MissingPlugin | undefined> {
    const missing = await this.describe(need);
    const installer = this.#installer();
    const spec = missing.package;
    if (!installer || spec === undefined) return missing;
    const attempt = this.#attempts.get(spec) ?? this.#install(installer, { ...missing, package: spec });
    this.#attempts.set(spec, attempt);
    const failure = await attempt;
    const usable = this.#registry.find({ minRank: need.kind === 'element' ? Rank.NONE : Rank.MARGINAL });
    if (usable.some((factory) => meets(factory, need))) return undefined;
    const now = await this.describe(need);
    return now.package === spec
      ? { ...now, advice: `${spec} provides it, but ${failure}; ${now.advice.slice(TO_GET.length)}` }
      : now;
  }

  /** For each known package that lists devices and is absent or set aside, a sentence that says what to do. */
  async adviseOnDevices(): Promise<string[]> {
    const offers = (await this._catalogued()).filter(({ description }) => description.kind === 'device-provider');
    return offers.flatMap(({ plugin, description, remedy }) => {
      const copies = this.#registry.plugins.filter((info) => info.package === plugin.package);
      if (copies.some(({ problem }) => problem === undefined)) return [];
      const state = copies.length > 0 ? `is set aside: ${copies[0].problem}` : `is not installed; ${remedy}`;
      return `${plugin.package} (${description.description}) ${state}`;
    });
  }

  /** For each plugin that is set aside and may know formats that the others do not, a sentence that says why. */
  async adviseOnFormats(): Promise<string[]> {
    const offers = await this._catalogued();
    return this.#registry.plugins.flatMap(({ package: name, problem }) => {
      const kinds = offers.filter(({ plugin }) => plugin.package === name).map(({ description }) => description.kind);
      const mayKnow = kinds.length === 0 || kinds.includes('typefinder');
      return problem !== undefined && mayKnow ? `${name} is set aside: ${problem}` : [];
    });
  }

  /** @internal */
  _catalogued(): Promise<Entry[]> {
    const sources = [...this.#sources, ...(existsSync(OUR_CATALOGUE) ? [OUR_CATALOGUE] : [])];
    return (this.#entries ??= readCatalogues(sources));
  }

  /** One at a time, since package managers do not share a folder well. Resolves with the words for a failure. */
  #install(installer: Installer, missing: MissingPlugin & { package: string }): Promise<string> {
    const attempt = this.#installing.then(async () => {
      const result = await installer.install(missing);
      if (result === 'success' || result === 'partial') await this.#registry.rescan();
      return FAILURES[result] ?? FAILURES.error;
    });
    return (this.#installing = attempt.catch((error) => `${FAILURES.error} (${MediaError.from(error).message})`));
  }

  #advise(
    need: Need,
    installed: ElementFactory[],
    offers: ElementFactory[],
  ): Pick<MissingPlugin, 'package' | 'advice'> {
    const only = (advice: string): Pick<MissingPlugin, 'package' | 'advice'> => ({ package: undefined, advice });
    const low = installed.find(({ rank }) => rank < Rank.MARGINAL);
    if (low && need.kind !== 'element') {
      return only(
        `${low.name} is installed but ranked ${low.rank || 'NONE'}; to use it, set PADLINK_RANK=${low.name}:PRIMARY`,
      );
    }
    const { plugins } = this.#registry;
    if (isBundled() && !this.#registry._isStatic) {
      const remedy = "pass those of 'padlink/plugins' to createRuntime({ plugins }), or keep padlink out of the bundle";
      return only(`padlink is inside a bundle, where it cannot search for plugins; ${remedy}`);
    }
    for (const { plugin, _entry: entry } of offers) {
      const copies = plugins.filter((info) => info.package === plugin.package);
      if (copies.length > 0 && copies.every(({ problem }) => problem !== undefined)) {
        return only(`${plugin.package} provides it and is installed, but is set aside: ${copies[0].problem}`);
      }
      if (copies.some(({ version }) => version === plugin.version)) continue;
      if (this.#registry._isStatic) return only(`to get it, add ${plugin.package} to the plugins of createRuntime`);
      return { package: `${plugin.package}@^${plugin.version}`, advice: `${TO_GET}${entry.remedy}` };
    }
    const substitute = need.kind === 'element' && substituteFor(need.name);
    if (need.kind === 'element' && offers.some(({ klass }) => isHardware(klass)))
      return only(`it needs hardware that was not found here${substitute ? `; in its place, use ${substitute}` : ''}`);
    if (substitute) return only(`in its place, use ${substitute}`);
    const near = need.kind === 'element' && similarElement(need.name, this.#registry.find());
    if (near) return only(`did you mean "${near}"?`);
    if (this.#registry._isStatic)
      return only(['none of the plugins of createRuntime provides it', ...this.#registry.problems].join('; '));
    const broken = plugins.filter(({ problem }) => problem !== undefined).map((info) => info.package);
    return only(
      `no known package provides it${broken.length > 0 ? ` (set aside: ${broken.join(', ')}; see padlink inspect)` : ''}`,
    );
  }
}
