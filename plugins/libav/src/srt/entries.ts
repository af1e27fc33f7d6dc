import type { MediaBuffer } from '@padlink/plugin-sdk';

const PACKET_SIZE = 188;
const SYNC = 0x47;
const PMT = 2;
/** The packets that the longest table takes. */
const LONGEST_TABLE = 6;
const MOST_HEADERS = 64;
const NOTHING: Buffer = Buffer.alloc(0);

/** Some bytes of a stream. */
export interface Piece {
  readonly bytes: Buffer;
  /** Where a receiver can begin with them, what it needs first. */
  readonly lead: readonly Buffer[] | undefined;
}

/**
 * Cuts a stream where a receiver can begin. MPEG-TS says that itself, also when no muxer's flags come with it, and
 * comes out as whole packets. Any other stream is known by its flags.
 */
export class Entries {
  #isTransport: boolean | undefined;
  #rest = NOTHING;
  /** The latest PAT and PMTs, by their PID. */
  readonly #tables = new Map<number, Buffer[]>([[0, []]]);
  #marksKeyframes = false;
  #headers: Buffer[] = [];
  #isInHeaders = false;

  /** A stream can always be taken from its start. */
  cut(buffer: MediaBuffer): Piece[] {
    if (buffer.size === 0) return [];
    const isFirst = this.#isTransport === undefined;
    const pieces = this.#cut(buffer);
    if (isFirst) pieces[0] = { bytes: pieces[0].bytes, lead: [] };
    return pieces;
  }

  #cut({ data, header, delta }: MediaBuffer): Piece[] {
    this.#isTransport ??= data.length >= PACKET_SIZE && data[0] === SYNC && (data[PACKET_SIZE] ?? SYNC) === SYNC;
    if (this.#isTransport) return this.#cutPackets(data, delta);
    if (header) this.#headers = [...(this.#isInHeaders ? this.#headers.slice(-MOST_HEADERS) : []), data];
    this.#isInHeaders = header;
    return [{ bytes: data, lead: header || delta ? undefined : this.#headers }];
  }

  /** The part of a packet that the stream has ended in. */
  finish(): Piece[] {
    const bytes = this.#rest;
    this.#rest = NOTHING;
    return bytes.length > 0 ? [{ bytes, lead: undefined }] : [];
  }

  #cutPackets(data: Buffer, delta: boolean): Piece[] {
    const bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, data]) : data;
    const end = bytes.length - (bytes.length % PACKET_SIZE);
    const pieces: Piece[] = [];
    let from = 0;
    let lead = delta || this.#marksKeyframes ? undefined : this.#lead;
    for (let at = 0; at < end; at += PACKET_SIZE) {
      if (!this.#read(bytes, at)) continue;
      if (at > from) pieces.push({ bytes: bytes.subarray(from, at), lead });
      this.#marksKeyframes = true;
      from = at;
      lead = this.#lead;
    }
    if (end > from) pieces.push({ bytes: bytes.subarray(from, end), lead });
    this.#rest = bytes.subarray(end);
    return pieces;
  }

  get #lead(): Buffer[] {
    return [...this.#tables.values()].flat();
  }

  /** Keeps a packet of a table, and says whether the packet begins a keyframe of video. */
  #read(bytes: Buffer, at: number): boolean {
    const pid = bytes.readUInt16BE(at + 1) & 0x1fff;
    const beginsUnit = (bytes[at + 1] & 0x40) !== 0;
    const isScrambled = bytes[at + 3] >= 0x40;
    if (bytes[at] !== SYNC || isScrambled || !(beginsUnit || this.#tables.has(pid))) return false;
    const packet = bytes.subarray(at, at + PACKET_SIZE);
    const adaptation = packet[3] & 0x20 ? 1 + packet[4] : 0;
    const payload = packet.subarray(4 + adaptation);
    if (beginsUnit && (pid === 0 || payload[1 + payload[0]] === PMT)) this.#tables.set(pid, []);
    const table = this.#tables.get(pid);
    if (table && table.length < LONGEST_TABLE) table.push(Buffer.from(packet));
    const isRandomAccess = adaptation > 1 && (packet[5] & 0x40) !== 0;
    return beginsUnit && isRandomAccess && payload.length > 3 && payload.readUInt32BE(0) >> 4 === 0x1e;
  }
}
