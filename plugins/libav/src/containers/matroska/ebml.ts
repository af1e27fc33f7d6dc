import type { Input } from '../../demux/reader/input.js';

const SEGMENT = 0x18538067;
const LONGEST_HEADER = 12;

/** An unsigned number of any width. */
export function numberOf(bytes: Buffer | undefined): number | undefined {
  return bytes?.reduce((sum, byte) => sum * 256 + byte, 0);
}

/** The id and size that `bytes` start with, and how long those are. */
export function headerOf(bytes: Buffer): { id: number; length: number; size: number } | undefined {
  const idWidth = Math.clz32(bytes[0]) - 23;
  const length = idWidth + Math.clz32(bytes[idWidth]) - 23;
  if (idWidth > 4 || length - idWidth > 8 || length > bytes.length) return undefined;
  const size = Buffer.from(bytes.subarray(idWidth, length));
  size[0] &= 0xff >> size.length;
  return { id: bytes.readUIntBE(0, idWidth), length, size: numberOf(size) ?? 0 };
}

/** The content of each child with this id. */
export function all(parent: Buffer | undefined, id: number): Buffer[] {
  const found = [];
  for (
    let rest = parent, header;
    rest && (header = headerOf(rest));
    rest = rest.subarray(header.length + header.size)
  ) {
    if (header.id === id) found.push(rest.subarray(header.length, header.length + header.size));
  }
  return found;
}

/** The content of the first child with this id. */
export const first = (parent: Buffer | undefined, id: number): Buffer | undefined => all(parent, id).at(0);

/** As `headerOf`, at a position in the input. */
export function headerAt(input: Input, position: number): ReturnType<typeof headerOf> {
  return headerOf(input.peek(position, LONGEST_HEADER));
}

/** Where the content of the segment begins. */
export function segmentAfter(input: Input, start: number): number | undefined {
  for (let at = start, header; (header = headerAt(input, at)); at += header.length + header.size) {
    if (header.id === SEGMENT) return at + header.length;
  }
  return undefined;
}
