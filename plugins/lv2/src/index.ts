import { generateFeatures, type ElementClass } from '@padlink/plugin-sdk';
import { declare } from './declare.js';
import type { Effect } from './effect.js';
import { ladspaEffects } from './ladspa/scan.js';
import { lv2Effects } from './lv2/bundles.js';
import { SAMPLES } from './samples.js';

function describedOnly(): never {
  throw new Error('it was only described, not looked for');
}

async function find(only: string | undefined): Promise<Effect[]> {
  if (process.env.PADLINK_DESCRIBING) return SAMPLES.map((sample) => ({ ...sample, load: describedOnly }));
  return [...(await ladspaEffects(only)), ...lv2Effects(only)];
}

/** An element for each installed effect. Of two with one name, the first in the search path counts. */
export const effects = generateFeatures(async (only) => {
  const elements = new Map<string, ElementClass>();
  for (const effect of await find(only)) {
    const isWanted = only === undefined ? /^[a-z\d]/i.test(effect.name) : effect.name === only;
    const type = isWanted && !elements.has(effect.name) && declare(effect);
    if (type) elements.set(effect.name, type);
  }
  return elements.values();
});
