/** The memory that the two threads share, with the sizes in frames that the device settled on. */
export interface RingMemory {
  readonly state: SharedArrayBuffer;
  readonly samples: SharedArrayBuffer;
  readonly rate: number;
  readonly bytesPerFrame: number;
  readonly periodFrames: number;
  readonly bufferFrames: number;
  readonly unpaced: boolean;
}

/** What the worker last saw of the device. Frames are numbered from the first that went through the ring. */
export interface Report {
  /** The ring's `epoch` that it holds for. */
  readonly epoch: number;
  /** When it was made, by `monotonicTime`. */
  readonly time: number;
  /** The first frame since the device last started. */
  readonly start: number;
  /** The next frame that the device will take, or the end of what it has delivered. */
  readonly position: number;
  /** How far playback gets without the worker. It is `position` until sound comes out. */
  readonly limit: number;
  /** The frames between `position` and the air. */
  readonly latency: number;
}

const REPORT_FIELDS = ['epoch', 'time', 'start', 'position', 'limit', 'latency'] as const;
const HEAD = 0;
const TAIL = 1;
const FLOOR = 2;
const CALLS = 0;
const EPOCH = 1;
const RUNNING = 2;
const CLOSED = 3;
const VERSION = 4;
const COUNTERS_AT = REPORT_FIELDS.length * 8;
const FLAGS_AT = COUNTERS_AT + 3 * 8;

export const STATE_BYTES = FLAGS_AT + 5 * 4;

/** Nanoseconds on a clock that all threads share. */
export function monotonicTime(): number {
  return Number(process.hrtime.bigint());
}

/** Frames on their way between the main thread and a device's worker. Each field has one writer, so neither locks. */
export class RingBuffer {
  readonly capacity: number;
  readonly #fields: Float64Array;
  readonly #counters: BigInt64Array;
  readonly #flags: Int32Array;
  #report: Report = { epoch: 0, time: 0, start: 0, position: 0, limit: 0, latency: 0 };

  constructor(readonly memory: RingMemory) {
    this.capacity = memory.samples.byteLength / memory.bytesPerFrame;
    this.#fields = new Float64Array(memory.state, 0, REPORT_FIELDS.length);
    this.#counters = new BigInt64Array(memory.state, COUNTERS_AT, 3);
    this.#flags = new Int32Array(memory.state, FLAGS_AT);
  }

  /** The end of the frames that were put in for playing. */
  get head(): number {
    return Number(Atomics.load(this.#counters, HEAD));
  }

  set head(frame: number) {
    Atomics.store(this.#counters, HEAD, BigInt(frame));
  }

  /** The frames before this are no longer needed, and their place is free. */
  get tail(): number {
    return Number(Atomics.load(this.#counters, TAIL));
  }

  set tail(frame: number) {
    Atomics.store(this.#counters, TAIL, BigInt(frame));
  }

  /** The frames before this are not to be played. */
  get floor(): number {
    return Number(Atomics.load(this.#counters, FLOOR));
  }

  set floor(frame: number) {
    Atomics.store(this.#counters, FLOOR, BigInt(frame));
  }

  /** Counts the times that the device was told to stop. */
  get epoch(): number {
    return Atomics.load(this.#flags, EPOCH);
  }

  /** Whether the device is meant to run. */
  get running(): boolean {
    return Atomics.load(this.#flags, RUNNING) === 1;
  }

  get closed(): boolean {
    return Atomics.load(this.#flags, CLOSED) === 1;
  }

  /** The latest whole report. One that is half written is passed over rather than waited for. */
  get report(): Report {
    const version = Atomics.load(this.#flags, VERSION);
    const [epoch, time, start, position, limit, latency] = this.#fields;
    if (version % 2 === 0 && version === Atomics.add(this.#flags, VERSION, 0))
      this.#report = { epoch, time, start, position, limit, latency };
    return this.#report;
  }

  set report(report: Report) {
    Atomics.add(this.#flags, VERSION, 1);
    REPORT_FIELDS.forEach((field, index) => (this.#fields[index] = report[field]));
    Atomics.add(this.#flags, VERSION, 1);
  }

  /** Offers `move` the bytes of a range of frames, piece by piece, until it moves none. Returns the frame it got to. */
  transfer(from: number, to: number, move: (bytes: Uint8Array, frame: number) => number): number {
    const { samples, bytesPerFrame } = this.memory;
    let frame = from;
    for (let moved = 1; frame < to && moved > 0; frame += moved) {
      const index = frame % this.capacity;
      const frames = Math.min(to - frame, this.capacity - index);
      moved = move(new Uint8Array(samples, index * bytesPerFrame, frames * bytesPerFrame), frame);
    }
    return frame;
  }

  setRunning(running: boolean): void {
    if (running === this.running) return;
    Atomics.store(this.#flags, RUNNING, Number(running));
    if (running) this.wake();
    else this.interrupt();
  }

  /** Has the device stop and empty its buffer. It starts again if it is meant to run. */
  interrupt(): void {
    Atomics.add(this.#flags, EPOCH, 1);
    this.wake();
  }

  close(): void {
    Atomics.store(this.#flags, CLOSED, 1);
    this.wake();
  }

  wake(): void {
    Atomics.add(this.#flags, CALLS, 1);
    Atomics.notify(this.#flags, CALLS);
  }

  /** On the worker: calls `step` until the ring is closed, sleeping for the nanoseconds it returns or until woken. */
  serve(step: () => number): void {
    for (;;) {
      const calls = Atomics.load(this.#flags, CALLS);
      if (this.closed) return;
      Atomics.wait(this.#flags, CALLS, calls, step() / 1e6);
    }
  }
}
