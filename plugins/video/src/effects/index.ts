import type { ElementClass } from '@padlink/plugin-sdk';
import { declareEffect } from './effect.js';
import { MARKINGS } from './markings.js';
import { NEIGHBOURS } from './neighbours.js';
import { TONES } from './tones.js';
import { WARPS } from './warps.js';

/** The element of each effect, or `only` that of one. */
export function effectElements(only: string | undefined): ElementClass[] {
  return Object.entries({ ...WARPS, ...TONES, ...NEIGHBOURS, ...MARKINGS })
    .filter(([name]) => (only ?? name) === name)
    .map(([name, row]) => declareEffect(name, row));
}
