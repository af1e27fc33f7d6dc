import type { FactReaders } from './stated.js';

/** What a file says about the work and its tracks. */
export const DESCRIPTION: FactReaders = {};
