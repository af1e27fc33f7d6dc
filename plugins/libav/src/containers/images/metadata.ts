// FFmpeg learns how an image is turned only by decoding it, and gives some formats an alpha channel whatever they hold.
import type { Input } from '../../demux/reader/input.js';
import type { Notes, Scan } from '../../demux/reader/notes.js';
import { appendagesOf, readJpegHeader } from './appendages.js';

const ORIENTATION_TAG = 0x112;
/** By the value of that tag. */
// prettier-ignore
const ORIENTATIONS = [
  undefined, undefined, 'flip-rotate-0', 'rotate-180', 'flip-rotate-180', 'flip-rotate-270', 'rotate-90',
  'flip-rotate-90', 'rotate-270',
];
const ENTRY_SIZE = 12;
/** More segments, chunks or blocks than any image has before what is looked for. */
const MOST_PARTS = 4096;
const EXIF = 'Exif\0\0';
const JPEG_APP1 = 0xe1;
const JPEG_SCAN = 0xda;

/** Reads the first directory of a TIFF file, which is also what EXIF data is. */
export const scanTiff: Scan = (input, start, notes) => {
  const isLittle = input.text(start, 2) === 'II';
  const number = (at: number, size: number): number =>
    input.peek(start + at, size)[isLittle ? 'readUIntLE' : 'readUIntBE'](0, size);
  const directory = number(4, 4);
  for (let left = number(directory, 2), at = directory + 2; left > 0; left--, at += ENTRY_SIZE) {
    const orientation = number(at, 2) === ORIENTATION_TAG && ORIENTATIONS[number(at + 8, 2)];
    if (orientation) notes.streamTags[0] = { 'image-orientation': orientation };
  }
};

/** Outside JPEG the prefix is wrong, but some writers have it. */
function scanExif(input: Input, at: number, notes: Notes): void {
  scanTiff(input, input.text(at, EXIF.length) === EXIF ? at + EXIF.length : at, notes);
}

export const scanJpeg: Scan = (input, start, notes) => {
  const header = readJpegHeader((at, length) => input.peek(start + at, length));
  for (const description of appendagesOf(header)) notes.omissions.push({ fact: 'stream', description });
  for (let at = start + 2, left = MOST_PARTS; left > 0; left--) {
    const segment = input.peek(at, 4);
    if (segment[0] !== 0xff || segment[1] === JPEG_SCAN) return;
    if (segment[1] === JPEG_APP1 && input.text(at + 4, EXIF.length) === EXIF) return scanExif(input, at + 4, notes);
    at += segment[1] === 0xff ? 1 : 2 + segment.readUInt16BE(2);
  }
};

export const scanPng: Scan = (input, start, notes) => {
  for (let at = start + 8, left = MOST_PARTS; left > 0; left--) {
    const type = input.text(at + 4, 4);
    if (type === 'IDAT') return;
    if (type === 'tRNS') notes.hasAlpha = true;
    if (type === 'acTL') notes.loops = input.peek(at + 12, 4).readUInt32BE() || undefined;
    if (type === 'eXIf') scanExif(input, at + 8, notes);
    at += 12 + input.peek(at, 4).readUInt32BE();
  }
};

/** Where the contents of a chunk begin. */
function findWebpChunk(input: Input, start: number, name: string): number | undefined {
  for (let at = start + 12, left = MOST_PARTS; left > 0; left--) {
    const size = input.peek(at + 4, 4).readUInt32LE();
    if (input.text(at, 4) === name) return at + 8;
    at += 8 + size + (size % 2);
  }
  return undefined;
}

export const scanWebp: Scan = (input, start, notes) => {
  const kind = input.text(start + 12, 4);
  const flags = input.peek(start + (kind === 'VP8L' ? 24 : 20), 1).readUInt8();
  notes.hasAlpha = kind !== 'VP8 ' && (flags & 0x10) !== 0;
  const hasExif = kind === 'VP8X' && (flags & 0x08) !== 0;
  const exif = hasExif ? findWebpChunk(input, start, 'EXIF') : undefined;
  if (exif) scanExif(input, exif, notes);
};

export const scanAnimatedWebp: Scan = (input, start, notes) => {
  notes.hasAlpha = (input.peek(start + 20, 1).readUInt8() & 0x10) !== 0;
  const parameters = findWebpChunk(input, start, 'ANIM');
  if (parameters) notes.loops = input.peek(parameters + 4, 2).readUInt16LE() || undefined;
};
