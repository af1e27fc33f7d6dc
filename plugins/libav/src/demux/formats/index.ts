import { CONTAINERS, OTHERS, WRAPPERS } from './containers.js';
import { PARSERS } from './parsers.js';
import type { FormatRow } from './row.js';

export type { FormatRow } from './row.js';

/** Every demuxer and parser. */
export const FORMATS: readonly FormatRow[] = [...CONTAINERS, ...WRAPPERS, ...PARSERS, ...OTHERS];
