import type { FactReaders } from './stated.js';

/** How sound is to be played. */
export const SOUND: FactReaders = {};
