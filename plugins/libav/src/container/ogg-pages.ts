import { asBuffer } from '../native/library.js';
import type { ReadBytes } from './types.js';

const CAPTURE = 'OggS\0';
const HEADER_SIZE = 27;
const LONGEST_HEADER = HEADER_SIZE + 255;
const [FIRST, LAST] = [2, 4];

/** No page is longer. */
export const LONGEST_PAGE = LONGEST_HEADER + 255 * 255;

/** The length of the page that `bytes` start with, unless they hold no whole header. */
function pageSize(bytes: Buffer): number | undefined {
  const headerSize = HEADER_SIZE + (bytes.at(HEADER_SIZE - 1) ?? 0);
  if (bytes.length < headerSize || bytes.toString('latin1', 0, CAPTURE.length) !== CAPTURE) return undefined;
  return bytes.subarray(HEADER_SIZE, headerSize).reduce((sum, size) => sum + size, headerSize);
}

/** Whether the last bytes of a file end with a whole page. Only one that closes its stream may be followed by a tag. */
export function endsWithPage(tail: Buffer): boolean {
  const page = tail.subarray(Math.max(0, tail.lastIndexOf(CAPTURE)));
  const size = pageSize(page) ?? Infinity;
  return size === page.length || (size < page.length && (page[5] & LAST) !== 0);
}

/** Follows the pages from the one at `start` up to `limit`, and gives the position at which a new link begins. */
export function findLink(read: ReadBytes, start: number, limit: number): number | undefined {
  for (let at = start, hadData = false; at < limit;) {
    const header = asBuffer(read(at, LONGEST_HEADER));
    const size = pageSize(header);
    if (size === undefined) return undefined;
    if (!(header[5] & FIRST)) hadData = true;
    else if (hadData) return at;
    at += size;
  }
  return undefined;
}
