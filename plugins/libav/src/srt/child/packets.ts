// The few fields of SRT's packets that the relay reads. None of them is ever encrypted.

const HEADER_SIZE = 16;
const HANDSHAKE_SIZE = 64;
const CONTROL = { handshake: 0x8000, ack: 0x8002, shutdown: 0x8005 };
const EXTENSION = { response: 2, streamId: 5 };
const CONCLUSION = -1;
/** A handshake whose type is this or more is a rejection, and the rest is the reason. */
const REJECTED = 1000;

/** A step of the handshake. */
export interface Handshake {
  readonly isConclusion: boolean;
  readonly rejection: number | undefined;
  /** The sockets of its sender and of its receiver. */
  readonly from: number;
  readonly to: number;
  readonly firstSequence: number;
  readonly streamId: Buffer;
  /** The milliseconds agreed for what each side receives, in a listener's conclusion. */
  readonly latencies: { readonly listener: number; readonly caller: number } | undefined;
}

const isControl = (packet: Buffer, type: number, size: number): boolean =>
  packet.length >= size && packet.readUInt16BE(0) === type;

function extensionsOf(packet: Buffer): Map<number, Buffer> {
  const extensions = new Map<number, Buffer>();
  for (let at = HANDSHAKE_SIZE, end; at + 4 <= packet.length; at = end) {
    end = at + 4 + 4 * packet.readUInt16BE(at + 2);
    if (end <= packet.length) extensions.set(packet.readUInt16BE(at), packet.subarray(at + 4, end));
  }
  return extensions;
}

export function readHandshake(packet: Buffer): Handshake | undefined {
  if (!isControl(packet, CONTROL.handshake, HANDSHAKE_SIZE)) return undefined;
  const type = packet.readInt32BE(36);
  const extensions = extensionsOf(packet);
  const response = extensions.get(EXTENSION.response) ?? Buffer.alloc(0);
  // Text travels as little-endian words, and is padded with zeros.
  const padded = Buffer.from(extensions.get(EXTENSION.streamId) ?? []).swap32();
  return {
    isConclusion: type === CONCLUSION,
    rejection: type >= REJECTED ? type - REJECTED : undefined,
    from: packet.readUInt32BE(40),
    to: packet.readUInt32BE(12),
    firstSequence: packet.readUInt32BE(24),
    streamId: padded.subarray(0, padded.findLastIndex(Boolean) + 1),
    latencies:
      response.length < 12 ? undefined : { listener: response.readUInt16BE(8), caller: response.readUInt16BE(10) },
  };
}

/** The answer that turns down a caller's handshake. */
export function rejectionOf(request: Buffer, reason: number): Buffer {
  const answer = Buffer.from(request.subarray(0, HANDSHAKE_SIZE));
  request.copy(answer, 12, 40, 44);
  answer.writeUInt32BE(REJECTED + reason, 36);
  return answer;
}

export function shutdownOf(socket: number): Buffer {
  const packet = Buffer.alloc(HEADER_SIZE + 4);
  packet.writeUInt16BE(CONTROL.shutdown, 0);
  packet.writeUInt32BE(socket, 12);
  return packet;
}

export function isShutdown(packet: Buffer, socket: number): boolean {
  return isControl(packet, CONTROL.shutdown, HEADER_SIZE) && packet.readUInt32BE(12) === socket;
}

/** The number of a packet of data. */
export function sequenceOf(packet: Buffer): number | undefined {
  return packet.length >= HEADER_SIZE && packet[0] < 0x80 ? packet.readUInt32BE(0) : undefined;
}

/** The number before which an acknowledgement asks for nothing more. */
export function acknowledgedBy(packet: Buffer): number | undefined {
  return isControl(packet, CONTROL.ack, HEADER_SIZE + 4) ? packet.readUInt32BE(HEADER_SIZE) : undefined;
}

/** Sequence numbers have 31 bits, and wrap. */
export function distance(from: number, to: number): number {
  return ((to - from) << 1) >> 1;
}

export function advance(sequence: number, count: number): number {
  return (sequence + count) & 0x7fffffff;
}
