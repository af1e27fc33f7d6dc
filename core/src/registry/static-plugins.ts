// Plugins that an application imports and hands to its runtime, so that nothing is searched for.
import type { ScanResult } from '@padlink/registry-cache';
import type { ElementClass } from '../graph/declaration.js';
import type { Element } from '../graph/element.js';
import { MediaError } from '../support/errors.js';
import { describeExports } from './describe.js';
import type { PluginInfo } from './factory.js';
import { exportsOf, isDeclared } from './features.js';
import type { PluginExports } from './loader.js';
import { readyScanIn } from './ready.js';

/** What `padlink/plugins` exports for each of our plugins, in the place of its module. `scripts/assemble.js` writes it. */
interface Deferred {
  readonly info: PluginInfo;
  /** The text of its ready scan. */
  readonly ready: string;
  /** The URL or path from which its native packages are found. */
  readonly importer: string;
  readonly open: () => Promise<PluginExports>;
}

const DEFERRED = Symbol.for('padlink.deferred-plugin');

interface StaticPlugin {
  readonly info: PluginInfo;
  readonly scan: ScanResult;
  readonly open: () => Promise<PluginExports>;
}

function fromModule(name: string, module: unknown): Omit<StaticPlugin, 'scan'> {
  const isModule = typeof module === 'object' && module !== null;
  if (!isModule || !Object.values(exportsOf(module as PluginExports)).some(isDeclared)) {
    const remedy = `give the whole module of a plugin, as from \`import * as ${name} from '…'\``;
    throw new MediaError('settings', `plugins.${name} exports no element, typefinder or device provider; ${remedy}`);
  }
  return {
    info: { name, package: name, version: '0.0.0', api: '*', description: 'Given to createRuntime' },
    open: () => Promise.resolve(module as PluginExports),
  };
}

/** Describes the plugins in this process. One whose code or requirement fails is set aside, as a scan would do. */
export async function describeStatic(
  modules: Readonly<Record<string, object>>,
  build: (type: ElementClass) => Element,
): Promise<StaticPlugin[]> {
  if (typeof modules !== 'object' || modules === null || Array.isArray(modules))
    throw new MediaError('settings', 'plugins must be an object of modules by name, such as { ...builtIn, echo }');
  const plugins: StaticPlugin[] = [];
  for (const [name, module] of Object.entries(modules)) {
    const deferred = (module as { [DEFERRED]?: Deferred } | undefined)?.[DEFERRED];
    const { info, open } = deferred ?? fromModule(name, module);
    try {
      const ready = deferred && readyScanIn(deferred.ready, deferred.importer);
      plugins.push({ info, open, scan: ready ?? { features: await describeExports(exportsOf(await open()), build) } });
    } catch (error) {
      plugins.push({ info, open, scan: { features: [], problem: MediaError.from(error).message } });
    }
  }
  return plugins;
}
