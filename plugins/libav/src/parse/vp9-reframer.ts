import type { Caps, Fields, MediaBuffer } from '@padlink/plugin-sdk';
import { readVp9Keyframe, unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import type { Reframer } from './reframer.js';

/** The fields of caps that a keyframe states. Other frames give nothing. */
function describe(frame: Buffer): Fields | undefined {
  const format = readVp9Keyframe(frame);
  if (!format) return undefined;
  const { width, height, profile, chromaFormat, bitDepth } = format;
  return { width, height, profile: `${profile}`, 'chroma-format': chromaFormat, 'bit-depth-luma': bitDepth };
}

/** Adds the size, profile and sampling of the first keyframe to the caps of VP9. MP4 must state them in its header. */
export class Vp9Reframer implements Reframer {
  caps: Caps | undefined;
  #input!: Caps;

  setCaps(caps: Caps): void {
    this.#input = caps;
    this.caps = undefined;
  }

  convert(frame: MediaBuffer): MediaBuffer {
    const fields = this.caps ? undefined : unlessDamaged(() => describe(frame.data));
    if (fields) this.caps = this.#input.with(fields);
    return frame;
  }
}
