import { MediaError, SECOND } from '@padlink/plugin-sdk';
import { LONGEST_PAUSE } from '../demux/reader/timeline.js';

const TICK = SECOND / 27_000_000;
const WRAP = 300 * 2 ** 33;
/** No stream goes for so many packets, which are 24 MB, without a clock reference. */
const MOST_UNTIMED = 2 ** 17;

/** A transport packet, and where it lay in the input. */
export interface TransportPacket {
  readonly bytes: Buffer;
  readonly position: number;
  time?: number;
}

const hasReference = (packet: Buffer): boolean =>
  (packet[3] & 0x20) !== 0 && packet[4] >= 7 && (packet[5] & 0x10) !== 0;

/** Gives transport packets their times, spread evenly from each program clock reference to the next. */
export class PacketClock {
  #untimed: TransportPacket[] = [];
  #latest: { readonly ticks: number; readonly time: number } | undefined;
  /** The time between two packets, as last measured. It bridges a jump of the clock, and the end. */
  #pace = 0;

  /** With a `pid` of -1 it follows the first that has references. */
  constructor(private pid: number) {}

  /** Takes a packet, and gives those whose times are known now. */
  add(packet: TransportPacket): TransportPacket[] {
    const { bytes } = packet;
    const pid = bytes.readUInt16BE(1) & 0x1fff;
    if (this.#untimed.push(packet) > MOST_UNTIMED) throw this.#noReference();
    if (bytes[1] & 0x80 || !hasReference(bytes) || (this.pid >= 0 && pid !== this.pid)) return [];
    this.pid = pid;
    const ticks = 300 * (2 * bytes.readUInt32BE(6) + (bytes[10] >> 7)) + (bytes.readUInt16BE(10) & 0x1ff);
    const step = ((ticks - (this.#latest?.ticks ?? ticks) + WRAP) % WRAP) * TICK;
    if (step <= LONGEST_PAUSE && !(bytes[5] & 0x80)) this.#pace = step / this.#untimed.length;
    const timed = this.#spread();
    this.#latest = { ticks, time: packet.time! };
    return timed;
  }

  /** Gives the packets after the last reference. */
  drain(): TransportPacket[] {
    if (!this.#latest && this.#untimed.length > 0) throw this.#noReference();
    return this.#spread();
  }

  #spread(): TransportPacket[] {
    const packets = this.#untimed.splice(0);
    for (const [index, packet] of packets.entries()) packet.time = (this.#latest?.time ?? 0) + (index + 1) * this.#pace;
    return packets;
  }

  #noReference(): MediaError {
    const where = this.pid < 0 ? '' : ` on PID ${this.pid}`;
    return new MediaError('corrupt', `cannot set timestamps: the stream has no clock reference (PCR)${where}`);
  }
}
