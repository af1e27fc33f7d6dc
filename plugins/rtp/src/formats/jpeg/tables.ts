// The example tables of ITU-T T.81, annex K, which RFC 2435 takes for granted.

/** A Huffman table as a DHT segment has it: the count of codes of each of 16 lengths, and their symbols in order. */
function huffman(counts: string, first: string, all: readonly number[]): Buffer {
  const listed = [...Buffer.from(first, 'hex')];
  return Buffer.of(...Buffer.from(counts, 'hex'), ...listed, ...all.filter((symbol) => !listed.includes(symbol)));
}

const DC_SYMBOLS = Array.from({ length: 12 }, (_, size) => size);
/** Each is a run of zeros and a size from 1 to 10. The longest codes have those that are left, in rising order. */
const AC_SYMBOLS = Array.from({ length: 160 }, (_, i) => (Math.floor(i / 10) << 4) | ((i % 10) + 1));

/** For luma, and for chroma. */
export const USUAL_HUFFMAN = [
  {
    dc: huffman('00010501010101010100000000000000', '', DC_SYMBOLS),
    ac: huffman(
      '0002010303020403050504040000017d',
      '01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282',
      AC_SYMBOLS,
    ),
  },
  {
    dc: huffman('00030101010101010101010000000000', '', DC_SYMBOLS),
    ac: huffman(
      '00020102040403040705040400010277',
      '000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1',
      AC_SYMBOLS,
    ),
  },
];

/** For luma and then chroma, in zigzag order. */
// prettier-ignore
const QUANTIZERS = [
  16, 11, 12, 14, 12, 10, 16, 14, 13, 14, 18, 17, 16, 19, 24, 40, 26, 24, 22, 22, 24, 49, 35, 37, 29, 40, 58, 51, 61, 60, 57, 51,
  56, 55, 64, 72, 92, 78, 64, 68, 87, 69, 55, 56, 80, 109, 81, 87, 95, 98, 103, 104, 103, 62, 77, 113, 121, 112, 100, 120, 92, 101, 103, 99,
  17, 18, 18, 24, 21, 24, 47, 26, 26, 47, 99, 66, 56, 66, ...Array<number>(50).fill(99),
];

/** The two quantization tables that a quality from 1 to 99 stands for. */
export function quantizersFor(quality: number): Buffer[] {
  const factor = Math.max(1, Math.min(quality, 99));
  const scale = factor < 50 ? Math.floor(5000 / factor) : 200 - 2 * factor;
  const both = Buffer.from(QUANTIZERS.map((step) => Math.max(1, Math.min(Math.floor((step * scale + 50) / 100), 255))));
  return [both.subarray(0, 64), both.subarray(64)];
}
