// The framing of the GStreamer Data Protocol, version 1.0: a header of 62 bytes before each buffer, format and event.
import { Adapter, MediaError } from '@padlink/plugin-sdk';
import type { BufferInfo, Limits } from '@padlink/plugin-sdk';

export const GDP = 'application/x-gdp';

/** An event's type is 64 more than GStreamer's number for it. */
export const TYPES = { buffer: 1, caps: 2, 'stream-start': 10318, segment: 17998, tag: 20574, eos: 28238, gap: 41030 };
const FIRST_EVENT = 64;

const HEADER_SIZE = 62;
const AT = { checks: 2, type: 4, length: 6, offsetEnd: 34, flags: 42, headerCrc: 58, payloadCrc: 60 };
const NUMBERS = { pts: 10, duration: 18, offset: 26, dts: 44 };
const FLAGS = { decodeOnly: 32, discont: 64, corrupt: 256, marker: 512, header: 1024, droppable: 4096, delta: 8192 };
const CHECKS = { header: 1, payload: 2 };

/** What stands for an unknown time or offset. */
export const NONE = 2n ** 64n - 1n;

/** One buffer, format or event. */
export interface Packet {
  readonly type: number;
  readonly payload: Buffer;
  readonly info?: BufferInfo;
}

const entriesOf = <Key extends string>(table: Record<Key, number>): [Key, number][] =>
  Object.entries(table) as [Key, number][];

const CRC_TABLE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0);
  return crc;
});

/** CRC-16 with the polynomial of CCITT, inverted before and after. */
function crcOf(bytes: Buffer): number {
  let crc = 0xffff;
  for (let i = 0; i < bytes.length; i++) crc = ((crc << 8) & 0xffff) ^ CRC_TABLE[(crc >> 8) ^ bytes[i]];
  return crc ^ 0xffff;
}

/** The bytes of a packet, with the checksums that are asked for. A negative time is written as unknown. */
export function writePacket(
  { type, payload, info = {} }: Packet,
  { crcHeader, crcPayload }: { readonly crcHeader: boolean; readonly crcPayload: boolean },
): Buffer {
  const header = Buffer.alloc(HEADER_SIZE);
  header[0] = 1;
  header[AT.checks] = (crcHeader ? CHECKS.header : 0) | (crcPayload ? CHECKS.payload : 0);
  header.writeUInt16BE(type, AT.type);
  header.writeUInt32BE(payload.length, AT.length);
  for (const [name, at] of entriesOf(NUMBERS)) {
    const value = info[name] ?? -1;
    header.writeBigUInt64BE(value < 0 ? NONE : BigInt(Math.round(value)), at);
  }
  header.writeBigUInt64BE(NONE, AT.offsetEnd);
  const flags = entriesOf(FLAGS).reduce((sum, [name, bit]) => sum + (info[name] ? bit : 0), 0);
  header.writeUInt16BE(flags, AT.flags);
  if (crcHeader) header.writeUInt16BE(crcOf(header.subarray(0, AT.headerCrc)), AT.headerCrc);
  if (crcPayload) header.writeUInt16BE(crcOf(payload), AT.payloadCrc);
  return Buffer.concat([header, payload]);
}

/** Cuts bytes into packets. One may have at most the limit `frameBytes`. */
export class PacketReader {
  /** The offset of the packet that is being read. */
  position = 0;
  readonly #bytes = new Adapter();
  #header: Buffer | undefined;

  constructor(private readonly limits: Limits) {}

  /** Whether it holds the start of a packet. */
  get isInPacket(): boolean {
    return this.#header !== undefined || this.#bytes.size > 0;
  }

  push(bytes: Buffer): void {
    this.#bytes.push(bytes);
  }

  /** The next packet, if all of it is there. */
  read(): Packet | undefined {
    if (!this.#header && this.#bytes.size >= HEADER_SIZE) this.#header = this.#checked(this.#bytes.take(HEADER_SIZE));
    const header = this.#header;
    if (!header || this.#bytes.size < header.readUInt32BE(AT.length)) return undefined;
    const payload = this.#bytes.take(header.readUInt32BE(AT.length));
    if (header[AT.checks] & CHECKS.payload && crcOf(payload) !== header.readUInt16BE(AT.payloadCrc))
      throw this.#damaged('does not match its checksum');
    this.#header = undefined;
    this.position += HEADER_SIZE + payload.length;
    const info: BufferInfo = {};
    for (const [name, at] of entriesOf(NUMBERS)) {
      const value = header.readBigUInt64BE(at);
      if (value !== NONE) info[name] = Number(value);
    }
    for (const [name, bit] of entriesOf(FLAGS)) info[name] = (header.readUInt16BE(AT.flags) & bit) !== 0;
    return { type: header.readUInt16BE(AT.type), payload, info };
  }

  #checked(header: Buffer): Buffer {
    const type = header.readUInt16BE(AT.type);
    const isKnown = type === TYPES.buffer || type === TYPES.caps || type >= FIRST_EVENT;
    if (header[0] !== 1 || header[1] !== 0 || !isKnown) {
      if (this.position > 0) throw this.#damaged('has no header');
      throw new MediaError('wrong-type', 'the data does not begin as GDP 1.0 does; it must come from gdppay');
    }
    const isChecked = header[AT.checks] & CHECKS.header;
    if (isChecked && crcOf(header.subarray(0, AT.headerCrc)) !== header.readUInt16BE(AT.headerCrc))
      throw this.#damaged('has a header that does not match its checksum');
    this.limits.enforce('frameBytes', header.readUInt32BE(AT.length));
    return header;
  }

  #damaged(fault: string): MediaError {
    const { position } = this;
    return new MediaError('corrupt', `the GDP packet at byte ${position} ${fault}`, { details: { position } });
  }
}
