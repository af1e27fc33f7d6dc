// Runs on the worker, which loads nothing of the core so that it starts quickly.
import type { AudioStream } from './driver.js';
import type { RingBuffer } from './ring-buffer.js';

const SECOND = 1e9;
/** A device that stands is still looked at this often, to notice that it was unplugged. */
const IDLE = SECOND / 4;
/** A device that runs and moves no frame for this long has hung. */
const PATIENCE = 10 * SECOND;

/** Moves frames between a ring and a device. */
abstract class Pump {
  protected epoch = 0;
  /** Whether the device has been started since it was last reset. */
  protected started = false;
  protected start = 0;
  protected position = 0;
  /** The end of the frames that have been moved. */
  protected moved = 0;
  #seen = { position: 0, time: 0 };
  #stalled = 0;

  constructor(
    protected readonly ring: RingBuffer,
    protected readonly stream: AudioStream,
    private readonly name: string,
    protected readonly now: () => number,
  ) {}

  /** Does what can be done now, and returns the nanoseconds until there is more. */
  abstract step(): number;

  protected durationOf(frames: number): number {
    return (frames * SECOND) / this.ring.memory.rate;
  }

  protected reset(): void {
    this.stream.reset();
    this.started = false;
    this.moved = this.position;
  }

  protected publish(limit: number, latency: number): void {
    const { epoch, start, position } = this;
    this.ring.report = { epoch, time: this.now(), start, position, limit, latency };
  }

  /** Throws if the device has stood still for too long while it was `expected` to move. */
  protected watch(expected: boolean): void {
    const time = this.now();
    const { position } = this;
    // The time for which the whole process was stopped is not the device's fault.
    const watched = Math.min(time - this.#seen.time, IDLE);
    this.#stalled = expected && position === this.#seen.position ? this.#stalled + watched : 0;
    this.#seen = { position, time };
    if (this.#stalled < PATIENCE) return;
    const text = `${this.name} has not moved a sample for ${PATIENCE / SECOND} s; reconnect it or restart the sound server`;
    throw Object.assign(new Error(text), { code: this instanceof PlaybackPump ? 'write' : 'read' });
  }
}

/**
 * Frames stay in the ring until the device has played them. So a pause or a suspend just stops the device, and what it
 * had not played is given to it again, whether or not its hardware can pause.
 */
export class PlaybackPump extends Pump {
  #latency = 0;
  /** When a device that stands got its first frame to play. */
  #waitingSince: number | undefined;

  step(): number {
    const { ring, stream } = this;
    const { epoch, running, floor } = ring;
    this.#measure();
    if (epoch !== this.epoch) {
      if (this.started) this.reset();
      this.epoch = epoch;
      this.#waitingSince = undefined;
      this.moved = this.position = Math.max(this.position, floor);
    }
    const delay = running && this.moved < ring.head ? this.#feed(epoch) : 0;
    const audible = this.started && this.position - this.#latency > this.start;
    ring.tail = this.position;
    this.publish(audible ? this.moved : this.position, this.#latency);
    this.watch(this.started && this.position < this.moved);
    if (stream.unpaced) return running && this.moved < ring.head ? this.durationOf(stream.periodFrames) : IDLE;
    return delay || (this.started ? this.durationOf(stream.periodFrames) : IDLE);
  }

  #measure(): void {
    const status = this.stream.status();
    if (typeof status === 'string') {
      if (status === 'xrun') this.position = this.moved;
      return this.reset();
    }
    if (!this.started) return;
    // A buffer's level moves in steps, so the delay may be less, but one that is much less is a wrong guess.
    const delay = Math.max(status.delay, status.buffered - 2 * this.stream.periodFrames);
    this.position = Math.max(this.position, this.moved - Math.min(status.buffered, delay));
    this.#latency = Math.max(0, delay - (this.moved - this.position));
  }

  /** Returns how long it is holding the frames back, if it is. */
  #feed(epoch: number): number {
    const { ring, stream } = this;
    const { head } = ring;
    // Frames that follow a flush must not reach the device before it has been reset for that.
    if (ring.epoch !== epoch) return 0;
    if (!this.started) {
      // Started on its first few frames, a device would run dry at once.
      const enough = stream.unpaced ? 0 : ring.memory.bufferFrames / 2;
      const wait = (this.#waitingSince ??= this.now()) + this.durationOf(enough) - this.now();
      if (head - this.moved < enough && wait > 0) return wait;
      this.started = true;
      this.start = this.position;
      this.#waitingSince = undefined;
    }
    this.moved = ring.transfer(this.moved, head, (bytes) => stream.transfer(bytes));
    this.#measure();
    return 0;
  }
}

/** Delivers whole periods. The ring holds frames of one unbroken run only, so a report places all of them in time. */
export class CapturePump extends Pump {
  step(): number {
    const { ring, stream } = this;
    const { epoch, running, tail } = ring;
    const period = stream.periodFrames;
    const interrupted = epoch !== this.epoch;
    if (typeof stream.status() === 'string' || (interrupted && this.started)) this.reset();
    if (interrupted) {
      this.epoch = epoch;
      this.start = this.position;
    }
    const needed = Math.max(tail, this.start);
    this.watch(this.started && this.moved < needed + ring.capacity);
    if (!running) return IDLE;
    if (!this.started && needed < this.position) return this.durationOf(period);
    if (!this.started) {
      this.started = true;
      this.start = this.position;
    }
    this.moved = ring.transfer(this.moved, needed + ring.capacity, (bytes) => stream.transfer(bytes));
    const status = stream.status();
    if (typeof status === 'string') {
      this.reset();
      return this.durationOf(period);
    }
    const partial = (this.moved - this.position) % period;
    this.position = this.moved - partial;
    this.publish(this.position, partial + status.delay);
    return this.durationOf(Math.max(period - partial, period / 2));
  }
}
