import { BROKEN, Inspector } from '../../demux/reader/inspector.js';
import { FIRST_PAGE, isLastPage, pageSize, SEGMENTS_AT, SEQUENCE_AT, SERIAL_AT } from './pages.js';

const CHECKSUM_AT = 22;
const REMAINDERS = Int32Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte << 24;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ (remainder < 0 ? 0x04c11db7 : 0);
  return remainder;
});

function isIntact(page: Buffer): boolean {
  let checksum = 0;
  for (let at = 0; at < page.length; at++) {
    const byte = at >= CHECKSUM_AT && at < CHECKSUM_AT + 4 ? 0 : page[at];
    checksum = (checksum << 8) ^ REMAINDERS[(checksum >>> 24) ^ byte];
  }
  return checksum === page.readInt32LE(CHECKSUM_AT);
}

/** Follows the pages of Ogg, with their checksums and numbers. */
export class OggInspector extends Inspector {
  protected readonly lookahead = SEGMENTS_AT + 1;
  /** By the serial number of each stream that has not ended, the number of its latest page of media. */
  readonly #pages = new Map<number, number | undefined>();

  protected step(bytes: Buffer, at: number, position: number): number {
    if (!this.isEntry(bytes, at)) return BROKEN;
    const size = pageSize(bytes, at) ?? this.lookahead + (bytes.at(at + SEGMENTS_AT) ?? 0);
    if (at + size > bytes.length) return -size;
    const page = bytes.subarray(at, at + size);
    if (!isIntact(page)) return BROKEN;
    const serial = page.readUInt32LE(SERIAL_AT);
    const number = page.readUInt32LE(SEQUENCE_AT);
    const lostPackets = page[5] & FIRST_PAGE ? 0 : number - (this.#pages.get(serial) ?? number) - 1;
    if (lostPackets > 0) this.holes.add({ position, lostPackets });
    // A recording of a broadcast has its headers, at no time, and then pages from much later.
    if (isLastPage(page)) this.#pages.delete(serial);
    else if (page.readBigInt64LE(6) > 0n || this.#pages.get(serial) !== undefined) this.#pages.set(serial, number);
    return size;
  }

  protected isEntry(bytes: Buffer, at: number): boolean {
    return bytes[at] === 0x4f && bytes.toString('latin1', at, at + 5) === 'OggS\0';
  }

  /** Tags may lie between the links of a chain. */
  protected override isPadding(position: number, length: number): boolean {
    return (this.input.peek(position + length, 6)[5] & FIRST_PAGE) !== 0;
  }

  protected override forget(): void {
    this.#pages.clear();
  }
}
