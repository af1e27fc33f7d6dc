import { BitReader } from './bit-reader.js';

const SYNC_CODE = 0x498342;
const RGB = 7;
/** By the two bits that say whether chroma is halved across and down. */
const CHROMA_FORMATS = ['4:4:4', '4:4:0', '4:2:2', '4:2:0'];

/** What a keyframe of VP9 says about the stream. */
export interface Vp9Format {
  /** In pixels. */
  readonly width: number;
  /** In pixels. */
  readonly height: number;
  /** From 0 to 3. */
  readonly profile: number;
  /** As in caps, such as `4:2:0`. */
  readonly chromaFormat: string;
  /** The bits of a sample. */
  readonly bitDepth: number;
}

/** Reads the header of a keyframe. Other frames give nothing, and one that is cut short throws. */
export function readVp9Keyframe(frame: Uint8Array): Vp9Format | undefined {
  const fields = new BitReader(frame);
  fields.skip(2);
  const profile = fields.bits(1) + 2 * fields.bits(1);
  if (profile === 3) fields.skip(1);
  if (fields.bits(4) >> 2 !== 0 || fields.bits(24) !== SYNC_CODE) return undefined;
  const bitDepth = profile < 2 ? 8 : fields.flag() ? 12 : 10;
  const isRgb = fields.bits(3) === RGB;
  if (!isRgb) fields.skip(1);
  const halved = isRgb ? 0 : profile % 2 === 1 ? fields.bits(2) : 3;
  if (profile % 2 === 1) fields.skip(1);
  const width = fields.bits(16) + 1;
  const height = fields.bits(16) + 1;
  return { width, height, profile, chromaFormat: CHROMA_FORMATS[halved], bitDepth };
}
