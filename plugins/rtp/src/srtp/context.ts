import type { Message, Sealer } from './ciphers.js';

const RTP_HEADER_BYTES = 12;
const RTCP_HEADER_BYTES = 8;
const SEQUENCE_SPAN = 2 ** 16;
const ENCRYPTED = 2 ** 31;
const MOST_SOURCES = 1024;
const NOTHING = Buffer.alloc(0);

/** Why a packet is left out. A `repeated` one has come before, or is too old to tell. */
export type Refusal = 'malformed' | 'forged' | 'repeated' | 'crowded';

/** The indexes of one source's packets that have passed. */
class Window {
  highest = -1;
  readonly #seen: Float64Array;

  constructor(size: number) {
    this.#seen = new Float64Array(size).fill(-1);
  }

  rejects(index: number): boolean {
    const { length } = this.#seen;
    return index < 0 || index <= this.highest - length || this.#seen[index % length] === index;
  }

  add(index: number): void {
    this.#seen[index % this.#seen.length] = index;
    this.highest = Math.max(this.highest, index);
  }

  /** The index nearest to the highest that ends in a sequence number. */
  indexOf(sequenceNumber: number): number {
    return this.highest + (((sequenceNumber - (this.highest % SEQUENCE_SPAN)) << 16) >> 16);
  }
}

export interface ContextOptions {
  readonly windowSize: number;
  /** The rollover counter of a source that is joined late. */
  readonly rollovers?: number;
  /** A sender may protect a packet again. Unless it is the very same, that gives its content away. */
  readonly allowsRepeats?: boolean;
}

export function isRtcp(packet: Buffer): boolean {
  return packet[1] >= 192 && packet[1] <= 223;
}

function word(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** The length of the header of an RTP packet, with its extension, if there is one in the bytes up to `end`. */
function headerLength(packet: Buffer, end: number): number | undefined {
  if (end < RTP_HEADER_BYTES || packet[0] >> 6 !== 2) return undefined;
  let length = RTP_HEADER_BYTES + 4 * (packet[0] & 0x0f);
  if (packet[0] & 0x10) length += length + 4 > end ? Infinity : 4 + 4 * packet.readUInt16BE(length + 2);
  return length <= end ? length : undefined;
}

/** One direction of SRTP and SRTCP (RFC 3711 and RFC 7714) under one master key, for any sources. */
export class SrtpContext {
  readonly #rtpSources = new Map<number, Window>();
  readonly #rtcpSources = new Map<number, Window>();

  constructor(
    private readonly rtp: Sealer,
    private readonly rtcp: Sealer,
    private readonly options: ContextOptions,
  ) {}

  protect(packet: Buffer): Buffer | Refusal {
    return isRtcp(packet) ? this.#protectRtcp(packet) : this.#protectRtp(packet);
  }

  unprotect(packet: Buffer): Buffer | Refusal {
    return isRtcp(packet) ? this.#unprotectRtcp(packet) : this.#unprotectRtp(packet);
  }

  #protectRtp(packet: Buffer): Buffer | Refusal {
    const start = headerLength(packet, packet.length);
    if (start === undefined) return 'malformed';
    const window = this.#rtpSources.get(packet.readUInt32BE(8));
    const index = window?.indexOf(packet.readUInt16BE(2)) ?? this.#firstIndex(packet);
    if (index < 0 || (window?.rejects(index) && !this.options.allowsRepeats)) return 'repeated';
    const message = this.#rtpMessage(packet, start, packet.length, index);
    if (!this.#note(this.#rtpSources, message)) return 'crowded';
    const { secret, tag } = this.rtp.seal(message);
    return Buffer.concat([message.clear, secret, tag]);
  }

  #unprotectRtp(packet: Buffer): Buffer | Refusal {
    const end = packet.length - this.rtp.tagBytes;
    const start = headerLength(packet, end);
    if (start === undefined) return 'malformed';
    const window = this.#rtpSources.get(packet.readUInt32BE(8));
    const index = window?.indexOf(packet.readUInt16BE(2)) ?? this.#firstIndex(packet);
    if (window?.rejects(index)) return 'repeated';
    const open = (at: number): Buffer | Refusal =>
      this.#open(this.rtp, this.#rtpSources, this.#rtpMessage(packet, start, end, at), packet.subarray(end));
    const opened = open(index);
    // The first packets of a source may have been lost just before its sequence numbers wrapped.
    return opened === 'forged' && !window ? open(index + SEQUENCE_SPAN) : opened;
  }

  #firstIndex(packet: Buffer): number {
    return (this.options.rollovers ?? 0) * SEQUENCE_SPAN + packet.readUInt16BE(2);
  }

  #rtpMessage(packet: Buffer, start: number, end: number, index: number): Message {
    const extra = this.rtp.isAead ? NOTHING : word(Math.floor(index / SEQUENCE_SPAN));
    return {
      ssrc: packet.readUInt32BE(8),
      index,
      clear: packet.subarray(0, start),
      secret: packet.subarray(start, end),
      extra,
    };
  }

  #protectRtcp(packet: Buffer): Buffer | Refusal {
    if (packet.length < RTCP_HEADER_BYTES || packet[0] >> 6 !== 2) return 'malformed';
    const { rtcp } = this;
    const index = (this.#rtcpSources.get(packet.readUInt32BE(4))?.highest ?? -1) + 1;
    if (index >= ENCRYPTED) return 'repeated';
    const message = rtcpMessage(packet, word(index + (rtcp.encrypts ? ENCRYPTED : 0)));
    if (!this.#note(this.#rtcpSources, message)) return 'crowded';
    const { secret, tag } = rtcp.seal(message);
    return Buffer.concat([message.clear, secret, ...(rtcp.isAead ? [tag, message.extra] : [message.extra, tag])]);
  }

  #unprotectRtcp(packet: Buffer): Buffer | Refusal {
    const { isAead, tagBytes } = this.rtcp;
    const end = packet.length - tagBytes - 4;
    if (end < RTCP_HEADER_BYTES || packet[0] >> 6 !== 2) return 'malformed';
    const extra = isAead ? packet.subarray(-4) : packet.subarray(end, end + 4);
    const message = rtcpMessage(packet.subarray(0, end), extra);
    if (this.#rtcpSources.get(message.ssrc)?.rejects(message.index)) return 'repeated';
    return this.#open(
      this.rtcp,
      this.#rtcpSources,
      message,
      isAead ? packet.subarray(end, -4) : packet.subarray(end + 4),
    );
  }

  /** Only a packet that has proved genuine changes anything. */
  #open(sealer: Sealer, sources: Map<number, Window>, message: Message, tag: Buffer): Buffer | Refusal {
    const secret = sealer.open(message, tag);
    if (!secret) return 'forged';
    return this.#note(sources, message) ? Buffer.concat([message.clear, secret]) : 'crowded';
  }

  /** No source is ever forgotten, as its packets could then be played again. */
  #note(sources: Map<number, Window>, { ssrc, index }: Message): boolean {
    if (!sources.has(ssrc) && sources.size < MOST_SOURCES) sources.set(ssrc, new Window(this.options.windowSize));
    sources.get(ssrc)?.add(index);
    return sources.has(ssrc);
  }
}

/** `extra` holds the index, and the flag that says whether what follows the header is encrypted. */
function rtcpMessage(packet: Buffer, extra: Buffer): Message {
  const flagged = extra.readUInt32BE();
  const start = flagged >= ENCRYPTED ? RTCP_HEADER_BYTES : packet.length;
  const index = flagged % ENCRYPTED;
  return {
    ssrc: packet.readUInt32BE(4),
    index,
    clear: packet.subarray(0, start),
    secret: packet.subarray(start),
    extra,
  };
}
