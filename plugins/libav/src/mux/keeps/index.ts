import type { Fact } from '@padlink/plugin-sdk';
import { DESCRIPTION } from './description.js';
import { PICTURES } from './pictures.js';
import { SOUND } from './sound.js';
import { TIMING } from './timing.js';

/** For each fact, the containers whose own headers hold it, and the codecs that hold it in any container. */
export type Keepers = { readonly [fact in Fact]?: { readonly containers: string; readonly codecs?: string } };

const KEEPERS: Keepers = { ...PICTURES, ...SOUND, ...TIMING, ...DESCRIPTION };

function keptBy(kind: 'containers' | 'codecs', name: string): Fact[] {
  return (Object.keys(KEEPERS) as Fact[]).filter((fact) => KEEPERS[fact]?.[kind]?.split(' ').includes(name));
}

/** The facts that a container holds, by FFmpeg's name for it. Its muxer reports all others. */
export function keptByContainer(format: string): Fact[] {
  return keptBy('containers', format);
}

/** The facts that the stream of a codec holds itself, by FFmpeg's name for it. */
export function keptByCodec(codec: string): Fact[] {
  return keptBy('codecs', codec);
}
