import { readCache, verify, writeCache } from '@padlink/registry-cache';
import type { CachedScan, PluginPackage, RegistryCache, ScanResult } from '@padlink/registry-cache';
import type { Log } from '../support/logger.js';
import { API_VERSION, discover } from './discovery.js';
import type { Scanner, ScanOutcome } from './scanner.js';
import { environmentOf, Sources, watchedBy } from './sources.js';

export interface SurveySettings {
  readonly roots: () => readonly string[];
  readonly cacheFile: string | undefined;
  readonly env: NodeJS.ProcessEnv;
  /** For each plugin, in milliseconds. */
  readonly scanTimeout: number;
}

export interface Survey {
  readonly plugins: readonly {
    readonly found: PluginPackage;
    readonly scan: ScanResult;
    readonly rescanned: boolean;
  }[];
  readonly cache: RegistryCache | undefined;
}

const HOST = `sdk ${API_VERSION} node ${process.versions.modules} ${process.platform} ${process.arch}`;

const FIRST_PAUSE = 60_000;
const LONGEST_PAUSE = 24 * 3_600_000;

/** A plugin that missed the deadline may only have met a busy machine, so it is tried again at growing intervals. */
function deservesMoreTime({ late }: CachedScan, timeout: number): boolean {
  return late !== undefined && (timeout > late.timeout || Math.abs(Date.now() - late.at) > late.pause);
}

/** Finds the plugins and their features, and scans only those that changed since `known` or the cache file. */
export async function survey(settings: SurveySettings, log: Log, known?: RegistryCache): Promise<Survey> {
  const folders = settings.roots();
  if (folders.length === 0) return { plugins: [], cache: undefined };
  const stored = known ?? (settings.cacheFile === undefined ? undefined : readCache(settings.cacheFile));
  const old = stored?.host === HOST ? stored : undefined;
  const roots = JSON.stringify(folders);
  const fingerprint = old?.discovery.roots === roots ? verify(old.discovery.fingerprint) : undefined;
  const discovery = old && fingerprint ? { ...old.discovery, fingerprint } : { roots, ...(await discover(folders)) };
  const sources = new Sources(old?.sources ?? {});
  const scans: Record<string, CachedScan> = {};
  const plugins: Survey['plugins'][number][] = [];
  let scanner: Scanner | undefined;
  const scanInChild = async (found: PluginPackage): Promise<ScanOutcome> => {
    log.info?.(`scanning ${found.package}`);
    scanner ??= new (await import('./scanner.js')).Scanner(settings.env, settings.scanTimeout);
    return scanner.scan(found);
  };
  try {
    for (const found of discovery.packages) {
      const environment = environmentOf(found, settings.env);
      const cached = old?.scans[found.directory];
      // What a failed plugin lacked may have been installed without its manifest asking for it.
      const worthRetrying = cached?.problem !== undefined && !fingerprint;
      if (found.problem !== undefined) {
        plugins.push({ found, scan: { features: [], problem: found.problem }, rescanned: false });
      } else if (
        cached?.environment === environment &&
        !worthRetrying &&
        !deservesMoreTime(cached, settings.scanTimeout) &&
        cached.sources.every((key) => sources.unchanged(key))
      ) {
        plugins.push({ found, scan: (scans[found.directory] = cached), rescanned: false });
      } else {
        const before = sources.record(found, false, settings.env);
        const { readyScanOf } = await import('./ready.js');
        // A ready scan is that of a machine without the plugin's devices.
        const ready = watchedBy(found).devices.length > 0 ? undefined : readyScanOf(found.directory);
        const { doubt, ...scan }: ScanOutcome = ready ?? (await scanInChild(found));
        const keys = scan.problem === undefined ? before : sources.record(found, true, settings.env);
        const pause = Math.min(cached?.late ? cached.late.pause * 10 : FIRST_PAUSE, LONGEST_PAUSE);
        const late = doubt === 'late' ? { timeout: settings.scanTimeout, at: Date.now(), pause } : undefined;
        if (doubt !== 'killed') scans[found.directory] = { ...scan, environment, sources: keys, late };
        plugins.push({ found, scan, rescanned: true });
      }
    }
  } finally {
    scanner?.close();
  }
  const cache = {
    host: HOST,
    discovery,
    scans,
    sources: sources.pick(Object.values(scans).flatMap((scan) => scan.sources)),
  };
  const changed =
    plugins.some(({ rescanned }) => rescanned) ||
    sources.changed ||
    fingerprint === undefined ||
    fingerprint !== old?.discovery.fingerprint;
  if (changed && settings.cacheFile !== undefined && !writeCache(settings.cacheFile, cache)) {
    log.warning?.(`cannot write ${settings.cacheFile}, so every start scans again`);
  }
  return { plugins, cache };
}
