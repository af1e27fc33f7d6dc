import { BROKEN, Inspector } from '../../demux/reader/inspector.js';

const END = 0xb9;
const PACK = 0xba;
/** A Video CD pads its sound with 20 zeros, and has whole sectors of them. */
const SECTOR = 2324;
const LONGEST_PADDING = 32;

const hasStartCode = (bytes: Buffer, at: number): boolean =>
  bytes[at] === 0 && bytes[at + 1] === 0 && bytes[at + 2] === 1 && bytes[at + 3] >= END;

/** Follows the packs and packets of a program stream, each of which leads to the next. */
export class ProgramInspector extends Inspector {
  protected readonly lookahead = 14;

  protected step(bytes: Buffer, at: number): number {
    if (!hasStartCode(bytes, at)) return BROKEN;
    if (bytes[at + 3] === END) return 4;
    if (bytes[at + 3] === PACK) return bytes[at + 4] >> 6 === 1 ? 14 + (bytes[at + 13] & 7) : 12;
    return 6 + ((bytes[at + 4] << 8) | bytes[at + 5]);
  }

  protected isEntry(bytes: Buffer, at: number): boolean {
    return hasStartCode(bytes, at);
  }

  protected override isPadding(position: number, length: number): boolean {
    const bytes = this.input.peek(position, Math.min(length, SECTOR));
    return length % SECTOR <= LONGEST_PADDING && bytes.every((byte) => byte === 0 || byte === 0xff);
  }
}
