import { BROKEN, Inspector } from '../../demux/reader/inspector.js';

const HEADER_SIZE = 11;
const FOOTER_SIZE = 4;
const TYPES = [8, 9, 18, 15];
/** A pipe forgets what is before a longer tag while its end is looked at. */
const LONGEST_ENTRY = 512 * 1024;

/** The length of the tag at `at` without its footer, or 0 if none is there. */
function tagSize(bytes: Buffer, at: number): number {
  const isTag =
    at + HEADER_SIZE <= bytes.length && TYPES.includes(bytes[at] & 0xdf) && bytes.readUIntBE(at + 8, 3) === 0;
  return isTag ? HEADER_SIZE + bytes.readUIntBE(at + 1, 3) : 0;
}

/** Follows the tags of Flash Video, each of which leads to the next. */
export class FlvInspector extends Inspector {
  protected readonly lookahead = HEADER_SIZE;

  protected step(bytes: Buffer, at: number): number {
    const size = tagSize(bytes, at);
    if (size > 0) return size + FOOTER_SIZE;
    const isFile = bytes.toString('latin1', at, at + 3) === 'FLV' && at + 9 <= bytes.length;
    return isFile ? bytes.readUInt32BE(at + 5) + FOOTER_SIZE : BROKEN;
  }

  protected isEntry(bytes: Buffer, at: number, position: number): boolean {
    const size = bytes[at] === 0 ? 0 : tagSize(bytes, at);
    const footer = size > 0 && size < LONGEST_ENTRY ? this.input.peek(position + size, FOOTER_SIZE) : undefined;
    return footer?.length === FOOTER_SIZE && footer.readUInt32BE() === size;
  }
}
