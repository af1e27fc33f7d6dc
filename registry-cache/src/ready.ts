import type { FeatureDescription } from './descriptions.js';
import { parseShared, stringifyShared } from './sharing.js';

/** Raised whenever the shape of `ReadyScan` changes. A record of any other version is ignored. */
const VERSION = 2;

/** A scan that was made when a plugin was packed, and what it depended on. */
export interface ReadyScan {
  readonly features: readonly FeatureDescription[];
  /** A digest of the plugin's scripts. */
  readonly code: string;
  /** Names the platform that scanned. It matters only if there are `binaries`. */
  readonly platform: string;
  /** The size of each native package that was installed for the plugin, by its name. */
  readonly binaries: Readonly<Record<string, number>>;
}

type Stored = Omit<ReadyScan, 'features'> & { version: number; scans: { only: Pick<ReadyScan, 'features'> } };

/** The text in which a ready scan is shipped. */
export function stringifyReady({ features, ...conditions }: ReadyScan): string {
  const stored: Stored = { version: VERSION, ...conditions, scans: { only: { features } } };
  return stringifyShared(stored);
}

/** The ready scan in a text, or `undefined` if that is damaged or of another version. */
export function parseReady(text: string): ReadyScan | undefined {
  try {
    const { version, code, platform, binaries, scans } = parseShared<Stored>(Buffer.from(text));
    return version === VERSION ? { features: scans.only.features, code, platform, binaries } : undefined;
  } catch {
    return undefined;
  }
}
