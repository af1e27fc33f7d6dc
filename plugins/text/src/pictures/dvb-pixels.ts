import { BitReader } from '@padlink/plugin-sdk/bitstream';
import { damaged, fillRun, type Bitmap } from './bitmap.js';

/** The bits of a pixel. */
export type Depth = 2 | 4 | 8;

/** Reads the next run of a string of pixels, or nothing at its end. The codes are those of ETSI EN 300 743, 7.2.5.2. */
type RunReader = (bits: BitReader) => readonly [length: number, code: number] | undefined;

const RUNS: Record<Depth, RunReader> = {
  2(bits) {
    const code = bits.bits(2);
    if (code) return [1, code];
    if (bits.flag()) return [3 + bits.bits(3), bits.bits(2)];
    if (bits.flag()) return [1, 0];
    const kind = bits.bits(2);
    if (kind < 2) return kind ? [2, 0] : undefined;
    return [kind === 2 ? 12 + bits.bits(4) : 29 + bits.bits(8), bits.bits(2)];
  },
  4(bits) {
    const code = bits.bits(4);
    if (code) return [1, code];
    if (!bits.flag()) {
      const length = bits.bits(3);
      return length ? [length + 2, 0] : undefined;
    }
    if (!bits.flag()) return [4 + bits.bits(2), bits.bits(4)];
    const kind = bits.bits(2);
    if (kind < 2) return [kind + 1, 0];
    return [kind === 2 ? 9 + bits.bits(4) : 25 + bits.bits(8), bits.bits(4)];
  },
  8(bits) {
    const code = bits.bits(8);
    if (code) return [1, code];
    const isColoured = bits.flag();
    const length = bits.bits(7);
    return isColoured ? [length, bits.bits(8)] : length ? [length, 0] : undefined;
  },
};

const STRINGS: Partial<Record<number, Depth>> = { 0x10: 2, 0x11: 4, 0x12: 8 };
/** The tables that widen a code to the depth of its region. */
const MAPS: Partial<Record<number, readonly [from: Depth, to: Depth]>> = { 0x20: [2, 4], 0x21: [2, 8], 0x22: [4, 8] };
const END_OF_LINE = 0xf0;
/** The code that leaves a pixel as it is, in an object that says so. */
const SEE_THROUGH = 1;

/** Draws every other row of an object into a region, from the point `left`, `top`. */
export function drawField(
  region: Bitmap & { readonly depth: Depth },
  data: Buffer,
  [left, top]: readonly number[],
  hasHoles: boolean,
): void {
  const bits = new BitReader(data);
  const maps: Partial<Record<string, number[]>> = {
    '2,4': [0, 7, 8, 15],
    '2,8': [0, 0x77, 0x88, 0xff],
    '4,8': Array.from({ length: 16 }, (_, code) => 0x11 * code),
  };
  for (let x = left, y = top; bits.position < 8 * data.length;) {
    const type = bits.bits(8);
    const depth = STRINGS[type];
    const map = MAPS[type];
    if (map) maps[map.join()] = Array.from({ length: 2 ** map[0] }, () => bits.bits(map[1]));
    else if (depth) {
      const widened = maps[[depth, region.depth].join()];
      // FFmpeg's encoder ends a string of 8 bits with one zero and not two, which only a full row tells from a run.
      const endsEarly = (): boolean => depth === 8 && x >= region.width && data[bits.position / 8 + 1] === END_OF_LINE;
      for (let run; !endsEarly() && (run = RUNS[depth](bits)); x += run[0])
        if (!hasHoles || run[1] !== SEE_THROUGH) fillRun(region, x, y, run[0], widened?.[run[1]] ?? run[1]);
      bits.position += -bits.position & 7;
    } else if (type === END_OF_LINE) {
      x = left;
      y += 2;
    } else if (type !== 0) throw damaged(`its pixels have the unknown type ${type}`);
  }
}

/** The colours of a region for which the stream defines none (ETSI EN 300 743, 10). */
export function usualPalette(depth: Depth): Uint8Array {
  const colourOf = (code: number): number[] => {
    const mixed = (low: number, high: number, base = 0): number[] =>
      [0, 1, 2].map((bit) => base + low * ((code >> bit) & 1) + high * ((code >> (bit + 4)) & 1));
    if (code === 0) return [0, 0, 0, 0];
    if (depth === 2) return [...new Array<number>(3).fill([255, 0, 127][code - 1]), 255];
    if (depth === 4) return [...mixed(code < 8 ? 255 : 127, 0), 255];
    if (code < 8) return [...mixed(255, 0), 63];
    if (code < 128) return [...mixed(85, 170), code & 8 ? 127 : 255];
    return [...mixed(43, 85, code & 8 ? 0 : 127), 255];
  };
  const palette = new Uint8Array(4 * 256);
  for (let code = 0; code < 2 ** depth; code++) palette.set(colourOf(code), 4 * code);
  return palette;
}
