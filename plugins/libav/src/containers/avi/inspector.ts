import { BROKEN, Inspector } from '../../demux/reader/inspector.js';

const HEADER_SIZE = 8;
const LIST_HEADER_SIZE = 12;
const MEDIA_CHUNK = /^\d\d(?:d[bc]|wb|sb|tx|pc)$/;
const OTHER_CHUNK = /^(?:\d\d[\w ]{2}|ix\d\d|idx1|indx|JUN[KQ]|LIST|RIFF)$/;
/** No frame that follows damage is taken to be longer. */
const LONGEST_ENTRY = 1 << 25;

/** Follows the chunks in the list of an AVI file's media, each of which leads to the next. */
export class AviInspector extends Inspector {
  protected readonly lookahead = LIST_HEADER_SIZE;
  /** Where the latest list of media ends, once there has been one. */
  #mediaEnd: number | undefined;

  protected step(bytes: Buffer, at: number, position: number): number {
    if (at + HEADER_SIZE > bytes.length) return BROKEN;
    const id = bytes.toString('latin1', at, at + 4);
    const size = bytes.readUInt32LE(at + 4);
    const list = id === 'LIST' ? bytes.toString('latin1', at + 8, at + 12) : undefined;
    if (list === 'movi') this.#mediaEnd = size > 4 ? position + HEADER_SIZE + size : Infinity;
    if (id === 'RIFF' || list === 'movi' || list === 'rec ') return LIST_HEADER_SIZE;
    const isKnown = position < (this.#mediaEnd ?? 0) ? OTHER_CHUNK.test(id) : /^[ -~]{4}$/.test(id);
    return isKnown ? HEADER_SIZE + size + (size & 1) : BROKEN;
  }

  protected isEntry(bytes: Buffer, at: number): boolean {
    if (bytes[at] !== 0x30 && bytes[at] !== 0x69) return false;
    const id = bytes.toString('latin1', at, at + 4);
    return (MEDIA_CHUNK.test(id) || id === 'idx1') && bytes.readUInt32LE(at + 4) < LONGEST_ENTRY;
  }

  /** Only the list of media counts. A writer that leaves out the byte after an odd size makes a hole of no data. */
  protected override isPadding(position: number, length: number): boolean {
    return (
      position >= (this.#mediaEnd ?? 0) || length < HEADER_SIZE || MEDIA_CHUNK.test(this.input.text(position - 1, 4))
    );
  }
}
