import { MPEG_CLOCK, timeAt } from './clock.js';
import { PACKET_SIZE } from './packets.js';

const PIDS = 0x2000;
const UNSEEN = -1;

/**
 * Tells from the counters of a transport stream how many packets of audio and video were lost. Counters also jump where
 * recordings or segments were joined, which shows in a clock that jumps too, or in counters that start again after a
 * list of programs whose own has.
 */
export class Continuity {
  readonly #counters = new Int8Array(PIDS).fill(UNSEEN);
  /** By PID, the latest decoding time. Only streams that have had one are judged. */
  readonly #clocks = new Map<number, number>();
  /** The streams that have had no packet since the counter of the list of programs was at zero. */
  #mayRestart = new Set<number>();

  /** Takes the packet at `at`. One that is marked as damaged shows as lost at the next of its stream. */
  lostBefore(bytes: Buffer, at: number): number {
    const flags = bytes[at + 3];
    if (bytes[at + 1] >= 0x80 || (flags & 0x10) === 0) return 0;
    const pid = ((bytes[at + 1] & 0x1f) << 8) | bytes[at + 2];
    const counter = flags & 15;
    const previous = this.#counters[pid];
    this.#counters[pid] = counter;
    const startsUnit = (bytes[at + 1] & 0x40) !== 0;
    // A counter may be repeated, and some muxers never count.
    const missing = previous === UNSEEN || previous === counter ? 0 : (counter - previous - 1) & 15;
    if (!startsUnit && missing === 0) return 0;
    if (pid === 0 && (counter === 0 || missing > 0)) this.#mayRestart = new Set(this.#clocks.keys());
    const isAnnounced = (flags & 0x20) !== 0 && bytes[at + 4] > 0 && bytes[at + 5] >= 0x80;
    const isKnown = this.#clocks.has(pid);
    const isJoin = startsUnit && this.#beginsAnew(pid, bytes, at, counter);
    return isKnown && !isAnnounced && !isJoin ? missing : 0;
  }

  #beginsAnew(pid: number, bytes: Buffer, at: number, counter: number): boolean {
    const restarts = this.#mayRestart.delete(pid) && counter <= 1;
    const start = at + 4 + (bytes[at + 3] & 0x20 ? 1 + bytes[at + 4] : 0);
    if (start + 19 > at + PACKET_SIZE || bytes.readUIntBE(start, 3) !== 1 || !(bytes[start + 7] & 0x80))
      return restarts;
    const clock = timeAt(bytes, start + (bytes[start + 7] & 0x40 ? 14 : 9));
    const step = MPEG_CLOCK.advance(this.#clocks.get(pid) ?? clock, clock);
    this.#clocks.set(pid, clock);
    return restarts || step < MPEG_CLOCK.usualStep[0] || (step > MPEG_CLOCK.usualStep[1] && counter <= 1);
  }
}
