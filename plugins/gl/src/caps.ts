import { Caps, rawVideoCaps, Structure } from '@padlink/plugin-sdk';

const FEATURE = 'memory:GLMemory';

/** The same formats as textures. */
export function asTextures(caps: Caps): Caps {
  return caps.map(({ name, fields }) => new Structure(name, fields, [FEATURE])).with({ 'texture-target': '2D' });
}

/** The same formats in ordinary memory. */
export function asBytes(caps: Caps): Caps {
  return caps.map(({ name, fields }) => new Structure(name, fields)).without('texture-target');
}

/** Whether the first of the formats is said to be textures. */
export function areTextures(caps: Caps): boolean {
  return caps.structures.at(0)?.features.includes(FEATURE) ?? false;
}

export const BYTES = rawVideoCaps(['RGBA']);
export const TEXTURES = asTextures(BYTES);
export const EITHER = TEXTURES.union(BYTES);
