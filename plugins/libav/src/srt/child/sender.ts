import { setTimeout as sleep } from 'node:timers/promises';
import type { IOContext } from 'node-av/lib';
import { PAYLOAD_SIZE } from '../protocol.js';
import { acknowledgedBy, advance, distance, sequenceOf } from './packets.js';
import type { Relay, Session } from './relay.js';

/** The bytes that libsrt is given at once, so that a large picture does not overflow the relay's socket. */
const BURST = 32 * PAYLOAD_SIZE;
/** Half of what libsrt's buffer holds. */
const MOST_UNACKNOWLEDGED = 4096;
/** The milliseconds without an acknowledgement after which it sends no more. Soon after, libsrt would drop in silence. */
const STALL = 800;
/** The milliseconds between repeats of the last packet double from the first of these to the second. */
const PROBES = { first: 20, slowest: 320 };
/** The milliseconds that a receiver gets to read the last packet once that is due. Most read nothing after a goodbye. */
const LAST_READ = 500;

/** Gives libsrt no more than the peer takes, so that what must be dropped is dropped where keyframes are known. */
export class Sender {
  readonly #io: IOContext;
  readonly #relay: Relay;
  readonly #latency: number;
  /** The numbers after the last packet that libsrt was given, has sent, and has had acknowledged. */
  #written: number;
  #sent: number;
  #acknowledged: number;
  #progressAt = 0;
  #lastPacket: Buffer | undefined;
  #changed: (() => void) | undefined;

  constructor(io: IOContext, relay: Relay, { firstSequence, latency }: Session) {
    this.#io = io;
    this.#relay = relay;
    this.#latency = latency;
    this.#written = this.#sent = this.#acknowledged = firstSequence;
    relay.on('outbound', (packet) => {
      const sequence = sequenceOf(packet);
      if (sequence === undefined || distance(this.#sent, sequence) < 0) return;
      this.#sent = advance(sequence, 1);
      this.#lastPacket = packet;
      this.#changed?.();
    });
    relay.on('inbound', (packet) => {
      const next = acknowledgedBy(packet);
      if (next === undefined || distance(this.#acknowledged, next) <= 0) return;
      this.#acknowledged = next;
      this.#progressAt = performance.now();
      this.#changed?.();
    });
  }

  /** Resolves when the bytes have gone out. The last message is as short as they leave it. */
  async write(bytes: Buffer): Promise<void> {
    for (let at = 0; at < bytes.length; at += BURST) {
      if (this.#unacknowledged <= 0) this.#progressAt = performance.now();
      await this.#until(() => this.#unacknowledged < MOST_UNACKNOWLEDGED && !this.#isStalled);
      const burst = bytes.subarray(at, at + BURST);
      this.#io.writeSync(burst);
      this.#io.flushSync();
      if (this.#io.error < 0) throw new Error('libsrt takes no more');
      this.#written = advance(this.#written, Math.ceil(burst.length / PAYLOAD_SIZE));
      await this.#until(() => this.#sent === this.#written);
    }
  }

  /** Resolves when the peer has acknowledged everything. */
  drain(): Promise<void> {
    return this.#until(() => this.#unacknowledged <= 0);
  }

  /** Resolves when the peer has had the time to play it. */
  linger(): Promise<void> {
    return sleep(this.#latency + LAST_READ);
  }

  get #unacknowledged(): number {
    return distance(this.#acknowledged, this.#written);
  }

  get #isStalled(): boolean {
    return this.#unacknowledged > 0 && performance.now() - this.#progressAt > STALL;
  }

  /** A receiver misses a packet only when a later one comes, so while nothing new goes out the last is repeated. */
  async #until(isReached: () => boolean): Promise<void> {
    if (isReached()) return;
    const probe = (interval: number): void => {
      if (this.#lastPacket) this.#relay.send(this.#lastPacket);
      probing = setTimeout(probe, interval, Math.min(2 * interval, PROBES.slowest));
    };
    let probing = setTimeout(probe, PROBES.first, PROBES.first);
    await new Promise<void>((resolve) => (this.#changed = () => isReached() && resolve()));
    clearTimeout(probing);
  }
}
