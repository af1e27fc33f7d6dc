import type { Scan } from '../../demux/reader/notes.js';
import type { ContainerQuirks } from '../quirks.js';
import { Appendages } from './appendages.js';

const FILE_HEADER = 14;
const LARGEST_BITMAP = 2 ** 31 - 1;
/** The sizes of the headers of OS/2 1, of the short form of OS/2 2, and of Windows without and with masks. */
const HEADERS = { core: 12, short: 16, info: 40, masks: 52 };
const LARGEST_PALETTE = 1024;

function uint32(value: number): Buffer {
  return Buffer.from(Uint32Array.of(value).buffer);
}

/** Has FFmpeg read a size of the file that it can cut by, and a header of a kind that it knows. */
const scanBitmap: Scan = (input, start, { patches }) => {
  const header = input.peek(start, FILE_HEADER + HEADERS.short);
  const [size, pixelsAt, kind] = [2, 10, FILE_HEADER].map((at) => header.readUInt32LE(at));
  if (size <= pixelsAt) patches.set(start + 2, uint32(Math.min(LARGEST_BITMAP, (input.size ?? Infinity) - start)));
  // The masks are where they would follow the plain header.
  if (kind === HEADERS.masks) patches.set(start + FILE_HEADER, uint32(HEADERS.info));
  if (kind !== HEADERS.short) return;
  const palette = input.peek(start + header.length, Math.min(LARGEST_PALETTE, pixelsAt - header.length));
  const [width, height] = [18, 22].map((at) => header.subarray(at, at + 2));
  const depth = header.subarray(26, 30);
  const colours = palette.filter((_, at) => at % 4 < 3);
  // FFmpeg takes a palette for one of three bytes a colour only if there is no room for four.
  const isFull = palette.length >= 4 * 2 ** depth.readUInt16LE(2);
  patches.set(
    start + FILE_HEADER,
    Buffer.concat([uint32(HEADERS.core), width, height, depth, isFull ? palette : colours]),
  );
};

/** What FFmpeg's reader of BMP needs. */
export const BMP_QUIRKS: ContainerQuirks = { scan: scanBitmap };

/** What FFmpeg's reader of JPEG needs. */
export const JPEG_QUIRKS: ContainerQuirks = {
  repairFor() {
    let appendages = new Appendages();
    return {
      mend: (packet) => (appendages.includes(packet.data ?? Buffer.alloc(0)) ? 'drop' : undefined),
      afterSeek: () => (appendages = new Appendages()),
    };
  },
};
