import type { Input } from '../../demux/reader/input.js';

const HEADER_SIZE = 16;
/** How far from the end of a file a movie box is looked for, and in what steps. */
const SEARCH = { reach: 64 << 20, window: 1 << 20 };
const MOVIE = /moov\0\0\0.mvhd/s;

/** A box of media that has fewer bytes than it states. */
export interface Shortfall {
  readonly position: number;
  /** Where it really ends. */
  readonly end: number;
  readonly missing: number;
}

function lastMovie(input: Input, from: number, size: number): number | undefined {
  for (let end = size; end > Math.max(from, size - SEARCH.reach); end -= SEARCH.window) {
    const start = Math.max(from, end - SEARCH.window);
    const found = input.text(start, end - start + HEADER_SIZE).search(MOVIE);
    if (found >= 0) return start + found - 4;
  }
  return undefined;
}

/** Finds what the media of a file that can seek lacks, because that is cut off or has had bytes cut out. */
export function shortfallOf(input: Input, start: number): Shortfall | undefined {
  const fileSize = input.seekable ? (input.size ?? 0) : 0;
  for (let at = start, hadMovie = false, size; at + HEADER_SIZE <= fileSize; at += size) {
    const header = input.peek(at, HEADER_SIZE);
    const type = header.toString('latin1', 4, 8);
    size = header.readUInt32BE(0) === 1 ? Number(header.readBigUInt64BE(8)) : header.readUInt32BE(0);
    if (size < 8 || type === 'moof') break;
    hadMovie ||= type === 'moov';
    if (type !== 'mdat') continue;
    if (/^[a-z]{4}$/.test(input.text(at + size + 4, 4))) break;
    const end = hadMovie ? fileSize : lastMovie(input, at + HEADER_SIZE, fileSize);
    return end !== undefined && end < at + size ? { position: at, end, missing: at + size - end } : undefined;
  }
  return undefined;
}
