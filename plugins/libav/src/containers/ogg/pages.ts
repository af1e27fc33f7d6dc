const CAPTURE = 'OggS\0';
const HEADER_SIZE = 27;
const LAST_PAGE = 4;
const CHECKSUM_AT = 22;
const POLYNOMIAL = 0x04c11db7;

/** Where a page has the serial number of its stream, its own number, and the count of its segments. */
export const SERIAL_AT = 14;
export const SEQUENCE_AT = 18;
export const SEGMENTS_AT = 26;
/** The flag of the first page of a stream. */
export const FIRST_PAGE = 2;
/** No page has a longer header. */
export const LONGEST_HEADER = HEADER_SIZE + 255;

/** The length of the page at `at`, unless no whole header is there. */
export function pageSize(bytes: Buffer, at = 0): number | undefined {
  if (bytes[at] !== 0x4f || bytes.toString('latin1', at, at + CAPTURE.length) !== CAPTURE) return undefined;
  const headerSize = HEADER_SIZE + (bytes.at(at + SEGMENTS_AT) ?? 0);
  if (bytes.length < at + headerSize) return undefined;
  return bytes.subarray(at + HEADER_SIZE, at + headerSize).reduce((sum, size) => sum + size, headerSize);
}

/** Whether the page that these bytes begin closes its stream. */
export function isLastPage(page: Buffer): boolean {
  return (page[5] & LAST_PAGE) !== 0;
}

/** Whether the last bytes of a file end with a whole page. Only one that closes its stream may be followed by a tag. */
export function endsWithPage(tail: Buffer): boolean {
  const page = tail.subarray(Math.max(0, tail.lastIndexOf(CAPTURE)));
  const size = pageSize(page) ?? Infinity;
  return size === page.length || (size < page.length && isLastPage(page));
}

/** Writes the checksum of a page. */
export function sign(page: Buffer): void {
  let sum = 0;
  for (const byte of page.fill(0, CHECKSUM_AT, CHECKSUM_AT + 4)) {
    sum ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) sum = (sum << 1) ^ ((sum >> 31) & POLYNOMIAL);
  }
  page.writeInt32LE(sum, CHECKSUM_AT);
}
