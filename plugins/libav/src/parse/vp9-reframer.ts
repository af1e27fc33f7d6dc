import type { Caps, Fields, MediaBuffer } from '@padlink/plugin-sdk';
import { BitReader, unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import type { Reframer } from './reframer.js';

const SYNC_CODE = 0x498342;
const RGB = 7;
/** By the two bits that say whether chroma is halved across and down. */
const CHROMA_FORMATS = ['4:4:4', '4:4:0', '4:2:2', '4:2:0'];

/** The fields of caps that a keyframe states. Other frames give nothing. */
function describe(frame: Buffer): Fields | undefined {
  const fields = new BitReader(frame);
  fields.bits(2);
  const profile = fields.bits(1) + 2 * fields.bits(1);
  if (profile === 3) fields.flag();
  if (fields.bits(4) >> 2 !== 0 || fields.bits(24) !== SYNC_CODE) return undefined;
  const depth = profile < 2 ? 8 : fields.flag() ? 12 : 10;
  const isRgb = fields.bits(3) === RGB;
  if (!isRgb) fields.flag();
  const halved = isRgb ? 0 : profile % 2 === 1 ? fields.bits(2) : 3;
  if (profile % 2 === 1) fields.flag();
  const width = fields.bits(16) + 1;
  const height = fields.bits(16) + 1;
  return { width, height, profile: `${profile}`, 'chroma-format': CHROMA_FORMATS[halved], 'bit-depth-luma': depth };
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
