import type { BitReader } from './bit-reader.js';
import type { SequenceFormat, VideoSignal } from './nal-syntax.js';

const EXTENDED_ASPECT = 255;
const UNSPECIFIED = 2;
/** The terms of the pixel aspect ratios that have a number. */
const ASPECT_WIDTHS = [0, 1, 12, 10, 16, 40, 24, 20, 32, 80, 18, 15, 64, 160, 4, 3, 2];
const ASPECT_HEIGHTS = [0, 1, 11, 11, 11, 33, 11, 11, 11, 33, 11, 11, 33, 99, 3, 2, 1];

/** The part of a format that the video usability information (VUI) states. */
export type Usability = Omit<SequenceFormat, 'width' | 'height'>;

/** A ratio, unless a zero term marks it as unknown. */
export function ratioOf(num: number, den: number): { num: number; den: number } | undefined {
  return num > 0 && den > 0 ? { num, den } : undefined;
}

function readAspect(fields: BitReader): Usability['pixelAspect'] {
  const code = fields.bits(8);
  if (code === EXTENDED_ASPECT) return ratioOf(fields.bits(16), fields.bits(16));
  return ratioOf(ASPECT_WIDTHS[code], ASPECT_HEIGHTS[code]);
}

function readSignal(fields: BitReader): VideoSignal {
  fields.skip(3);
  const fullRange = fields.flag();
  const isDescribed = fields.flag();
  const code = (): number => (isDescribed ? fields.bits(8) : UNSPECIFIED);
  return { fullRange, primaries: code(), transfer: code(), matrix: code() };
}

/** Reads the fields that begin the VUI of both H.264 and H.265, up to and with the chroma location. */
export function readVuiStart(fields: BitReader): Usability {
  const pixelAspect = fields.flag() ? readAspect(fields) : undefined;
  if (fields.flag()) fields.skip(1);
  const signal = fields.flag() ? readSignal(fields) : undefined;
  if (fields.flag()) fields.skipCodes(2);
  return { pixelAspect, signal };
}
