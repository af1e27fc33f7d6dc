import { randomInt } from 'node:crypto';
import { MILLISECOND } from '@padlink/plugin-sdk';
import type { Clock } from '@padlink/plugin-sdk';
import { later } from '@padlink/plugin-sdk/net';

const INTERVAL = 50 * MILLISECOND;
/** Arrivals are told in ticks, after a reference time in units of 256 ticks. */
const TICK = MILLISECOND / 4;
/** So many packets fit into one report, whatever their times. */
const MOST_PACKETS = 448;
const [MISSING, NEAR, FAR] = Array.from({ length: 3 }, (_, i) => i);

/** The value of a packet's header extension of 16 bits, in the one-byte form of RFC 8285. */
function extensionOf(packet: Buffer, id: number): number | undefined {
  const start = 12 + 4 * (packet[0] & 15);
  if (!(packet[0] & 0x10) || start + 4 > packet.length || packet.readUInt16BE(start) !== 0xbede) return undefined;
  const end = Math.min(packet.length, start + 4 + 4 * packet.readUInt16BE(start + 2));
  for (let at = start + 4; at + 2 < end; at += packet[at] === 0 ? 1 : 2 + (packet[at] & 15))
    if (packet[at] >> 4 === id) return packet.readUInt16BE(at + 1);
  return undefined;
}

/**
 * Tells a sender when each of its packets arrived (`transport-cc`). A browser finds the bit rate that the path takes
 * from that, and without it stays near 300 kbit/s for a long time.
 */
export class ArrivalReporter {
  readonly #ssrc = randomInt(2 ** 32);
  /** The arrivals of the packets from `#first` on, with holes for those that are missing. */
  #ticks: (number | undefined)[] = [];
  #first: number | undefined;
  #about = 0;
  #reports = 0;
  #cancel: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly extensionId: number,
    private readonly send: (report: Buffer) => void,
  ) {}

  note(packet: Buffer): void {
    const number = extensionOf(packet, this.extensionId);
    if (number === undefined) return;
    let place = ((number - (this.#first ??= number)) << 16) >> 16;
    if (place < 0 && place > -MOST_PACKETS) return;
    if (place < 0 || place >= MOST_PACKETS) {
      this.#report();
      this.#first = number;
      place = 0;
    }
    this.#ticks[place] ??= Math.round(this.clock.now() / TICK);
    this.#about = packet.readUInt32BE(8);
    this.#cancel ??= later(this.clock, INTERVAL, () => this.#report());
  }

  close(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }

  #report(): void {
    const ticks = this.#ticks;
    const first = this.#first ?? 0;
    const earliest = ticks.find((tick) => tick !== undefined);
    this.close();
    if (earliest === undefined) return;
    const reference = Math.floor(earliest / 256);
    const chunks = Math.ceil(ticks.length / 7);
    const report = Buffer.alloc(24 + 2 * chunks + 2 * ticks.length);
    let end = 20 + 2 * chunks;
    let before = reference * 256;
    for (const [index, tick] of ticks.entries()) {
      const delta = Math.max(-0x8000, Math.min((tick ?? before) - before, 0x7fff));
      const status = tick === undefined ? MISSING : delta >= 0 && delta < 256 ? NEAR : FAR;
      const chunk = 20 + 2 * Math.floor(index / 7);
      report.writeUInt16BE(report.readUInt16BE(chunk) | 0xc000 | (status << (12 - 2 * (index % 7))), chunk);
      if (status !== MISSING) end = status === NEAR ? report.writeUInt8(delta, end) : report.writeInt16BE(delta, end);
      before += delta;
    }
    const words = Math.ceil(end / 4);
    report.set([0x8f, 205, (words - 1) >> 8, words - 1]);
    report.writeUInt32BE(this.#ssrc, 4);
    report.writeUInt32BE(this.#about, 8);
    report.writeUInt16BE(first, 12);
    report.writeUInt16BE(ticks.length, 14);
    report.writeUIntBE(reference % 2 ** 24, 16, 3);
    report[19] = this.#reports++;
    this.#first = (first + ticks.length) & 0xffff;
    this.#ticks = [];
    this.send(report.subarray(0, 4 * words));
  }
}
