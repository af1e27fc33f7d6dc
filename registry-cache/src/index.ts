export type * from './descriptions.js';
export { digest, fingerprintPaths, verify, walk } from './fingerprint.js';
export type { Fingerprint } from './fingerprint.js';
export { parseReady, stringifyReady } from './ready.js';
export type { ReadyScan } from './ready.js';
export { defaultCacheFile, readCache, writeCache } from './storage.js';
export type { CachedScan, RegistryCache } from './storage.js';
