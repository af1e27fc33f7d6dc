import { V4L2 } from './abi.js';
import { Buffers, INTERLEAVED, LONGEST_WAIT, setFormat } from './buffers.js';
import type { DriverBuffer } from './buffers.js';
import { proper } from './device.js';
import type { Device } from './device.js';
import { GATE, monotonicTime, MOST_UNREAD } from './protocol.js';
import type { Frame, StreamFacts, StreamRequest } from './protocol.js';
import { copyWhole, repacker } from './repack.js';
import type { Repack } from './repack.js';

/** After this many waits in vain, about ten seconds, the user is told. */
const SILENT_WAITS = 500;
/** How far from the stream's own lifetime a timestamp can be believed, in nanoseconds. */
const STAMP_TOLERANCE = 1e9;

/** Capture into the driver's own buffers. No view of them leaves this class. */
export class Stream {
  readonly facts: StreamFacts;
  readonly #buffers: Buffers;
  readonly #gate: Int32Array;
  readonly #repack: Repack;
  readonly #started = monotonicTime();
  #sequence: number | undefined;
  #lost = 0;
  #idle = 0;
  #waited = false;

  constructor(device: Device, request: StreamRequest) {
    const { type } = device;
    const { field, colour, strides } = setFormat(device, request, [V4L2.FIELD_NONE, V4L2.FIELD_INTERLACED]);
    this.#gate = request.gate;
    this.#repack = request.layout ? repacker(request.layout, strides) : copyWhole;
    this.facts = {
      interval: device.interval(request.interval),
      interlaced: INTERLEAVED.includes(field),
      colour,
      pixelShape: proper(device.ask('CROPCAP', { type })?.pixelaspect),
    };
    this.#buffers = new Buffers(device);
    try {
      for (const index of this.#buffers.memory.keys()) this.#buffers.queue(index);
      device.call('STREAMON', { type });
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  stop(): void {
    this.#buffers.release();
  }

  /** Takes a frame or waits a little for one. It says `silent` once when none has come for long. */
  step(): Frame | 'silent' | undefined {
    const paused = Atomics.load(this.#gate, GATE.paused) !== 0;
    if (!paused && Atomics.wait(this.#gate, GATE.unread, MOST_UNREAD, LONGEST_WAIT) !== 'not-equal') {
      this.#waited = false;
      return undefined;
    }
    const buffer = this.#dequeue();
    const frame = buffer && this.#take(buffer, paused);
    if (buffer) this.#buffers.queue(buffer.index);
    if (frame) Atomics.add(this.#gate, GATE.unread, 1);
    this.#idle = frame || paused ? 0 : this.#idle + 1;
    return this.#idle === SILENT_WAITS ? 'silent' : frame;
  }

  #dequeue(): DriverBuffer | undefined {
    const ready = this.#buffers.dequeue();
    this.#waited = !ready;
    return ready ?? this.#buffers.wait();
  }

  #take(buffer: DriverBuffer, paused: boolean): Frame | undefined {
    const { flags, sequence, timestamp } = buffer;
    const received = monotonicTime();
    // The count wraps, and some drivers leave it at zero.
    this.#lost += Math.max(0, (sequence - (this.#sequence ?? sequence - 1) - 1) | 0);
    this.#sequence = sequence;
    if (paused) return void (this.#lost = 0);
    const bytes = flags & V4L2.BUF_FLAG_ERROR ? undefined : this.#repack(this.#buffers.filled(buffer));
    if (!bytes) return void this.#lost++;
    const stamp = Number(timestamp.tv_sec * 1_000_000n + timestamp.tv_usec) * 1000;
    const believed =
      (flags & V4L2.BUF_FLAG_TIMESTAMP_MASK) === V4L2.BUF_FLAG_TIMESTAMP_MONOTONIC &&
      stamp > this.#started - STAMP_TOLERANCE &&
      stamp < received + STAMP_TOLERANCE;
    const lost = this.#lost;
    this.#lost = 0;
    return {
      bytes,
      sequence,
      lost,
      delta: (flags & (V4L2.BUF_FLAG_PFRAME | V4L2.BUF_FLAG_BFRAME)) !== 0,
      time: believed ? stamp : received,
      atEnd: !believed || !(flags & V4L2.BUF_FLAG_TSTAMP_SRC_SOE),
      received,
      prompt: this.#waited,
    };
  }
}
