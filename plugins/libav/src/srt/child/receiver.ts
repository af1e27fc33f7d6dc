import { setTimeout as sleep } from 'node:timers/promises';
import { AVERROR_EAGAIN } from 'node-av/constants';
import type { IOContext } from 'node-av/lib';
import type { Ending, Report } from '../protocol.js';
import { acknowledgedBy, advance, distance, sequenceOf } from './packets.js';
import type { Relay, Session } from './relay.js';

/** The packets that libsrt has room for, which is 20 s of 32 Mbit/s. */
export const WINDOW = 65536;
/** The milliseconds between looks. A read that waits would cost a change of threads for every packet. */
const POLL = 4;
const LARGEST_BATCH = 256;
/** The milliseconds allowed for libsrt to notice that the last packet is due. */
const SLACK = 50;

/** Counts the packets that libsrt acknowledges although they never came, which is how it gives them up. */
export class Losses {
  readonly #arrived = new Set<number>();
  #settled: number;
  /** When the latest packet of data came. */
  latestAt = 0;
  count = 0;

  constructor(relay: Relay, { firstSequence }: Session) {
    this.#settled = firstSequence;
    relay.on('inbound', (packet) => {
      const sequence = sequenceOf(packet);
      if (sequence === undefined) return;
      const ahead = distance(this.#settled, sequence);
      if (ahead >= 0 && ahead < WINDOW) this.#arrived.add(sequence);
      this.latestAt = performance.now();
    });
    relay.on('outbound', (packet) => {
      const next = acknowledgedBy(packet) ?? this.#settled;
      while (distance(this.#settled, next) > 0) this.#settle();
    });
  }

  /** At the end, the holes that are left will not be filled. */
  finish(): void {
    while (this.#arrived.size > 0) this.#settle();
  }

  #settle(): void {
    if (!this.#arrived.delete(this.#settled)) this.count++;
    this.#settled = advance(this.#settled, 1);
  }
}

/** The next message that is due, or else FFmpeg's error. Asking for more bytes than it has would join it to the next. */
function readMessage(io: IOContext): Buffer | number {
  // After a read that found nothing, only this question makes FFmpeg try again.
  if (io.eof) return io.error;
  const first = io.readSync(1);
  if (typeof first === 'number') return first;
  const rest = Number(io.pos - io.tell());
  return rest === 0 ? first : Buffer.concat([first, io.readSync(rest) as Buffer]);
}

/** Reports what arrives until the connection is over and libsrt holds no more. `tell` waits while the parent is busy. */
export async function receive(
  io: IOContext,
  relay: Relay,
  { latency, losses, over }: { latency: number; losses: Losses; over: Promise<Ending> },
  tell: (report: Report) => Promise<void>,
): Promise<Ending> {
  let ending: Ending = 'silence';
  void over.then(async (why) => {
    ending = why;
    // A sender may say goodbye right behind its last packet, which is not yet due.
    await sleep(Math.max(0, losses.latestAt + latency + SLACK - performance.now()));
    losses.finish();
    relay.release();
  });
  for (;;) {
    const messages: Buffer[] = [];
    let next;
    while (messages.length < LARGEST_BATCH && typeof (next = readMessage(io)) !== 'number') messages.push(next);
    const sizes = messages.map(({ length }) => length);
    if (sizes.length > 0)
      await tell({ type: 'received', bytes: Buffer.concat(messages), sizes, arrival: process.hrtime.bigint() });
    const packets = losses.count;
    losses.count = 0;
    if (packets > 0) await tell({ type: 'lost', packets });
    if (typeof next === 'number' && next !== AVERROR_EAGAIN) return ending;
    await sleep(typeof next === 'number' ? POLL : 0);
  }
}
