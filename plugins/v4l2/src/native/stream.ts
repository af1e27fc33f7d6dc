import { PLANE, V4L2, VIDEO_MAX_PLANES } from './abi.js';
import { proper } from './device.js';
import type { Argument, Device } from './device.js';
import type { Kernel } from './kernel.js';
import { DeviceError, GATE, monotonicTime, MOST_UNREAD } from './protocol.js';
import type { Frame, StreamFacts, StreamRequest } from './protocol.js';
import { copyWhole, repacker } from './repack.js';
import type { Repack } from './repack.js';
import { decode } from './struct.js';
import type { Values } from './struct.js';

const BUFFERS = 4;
/** The longest that the thread is deaf to commands, in milliseconds. */
const LONGEST_WAIT = 20;
/** After this many waits in vain, about ten seconds, the user is told. */
const SILENT_WAITS = 500;
/** How far from the stream's own lifetime a timestamp can be believed, in nanoseconds. */
const STAMP_TOLERANCE = 1e9;
const PROGRESSIVE = [V4L2.FIELD_NONE, V4L2.FIELD_TOP, V4L2.FIELD_BOTTOM];
const INTERLEAVED = [V4L2.FIELD_INTERLACED, V4L2.FIELD_INTERLACED_TB, V4L2.FIELD_INTERLACED_BT];

type DriverBuffer = Argument<'DQBUF'>;

function setFormat(
  device: Device,
  { fourcc: pixelformat, width, height }: StreamRequest,
): ReturnType<Device['format']> {
  const fits = (format: ReturnType<Device['format']>): boolean =>
    format.pixelformat === pixelformat && format.width === width && format.height === height;
  // Strides that were set up for this very format, as for other hardware that shares the buffers, stay.
  const current = device.format('G_FMT');
  const strides = fits(current) ? current.strides : [];
  let offer = '';
  for (const field of [V4L2.FIELD_NONE, V4L2.FIELD_INTERLACED]) {
    const format = device.format('S_FMT', { pixelformat, width, height, field, strides });
    // Some drivers leave the field at "any".
    if (fits(format) && [0, ...PROGRESSIVE, ...INTERLEAVED].includes(format.field)) return format;
    offer = fits(format)
      ? 'separate fields'
      : format.pixelformat === pixelformat
        ? `${format.width}x${format.height}`
        : 'another format';
  }
  throw new DeviceError('other-format', offer);
}

/** Capture into the driver's own buffers, which are mapped here. No view of them leaves this class. */
export class Stream {
  readonly facts: StreamFacts;
  readonly #device: Device;
  readonly #gate: Int32Array;
  readonly #repack: Repack;
  readonly #mappings: ReturnType<Kernel['map']>[][] = [];
  /** The kernel is given its address, so it lies outside the heap that the collector moves. */
  readonly #planes = Buffer.from(new ArrayBuffer(VIDEO_MAX_PLANES * PLANE.size));
  readonly #started = monotonicTime();
  #sequence: number | undefined;
  #lost = 0;
  #idle = 0;
  #waited = false;

  constructor(device: Device, request: StreamRequest) {
    const { type } = device;
    const { field, colour, strides } = setFormat(device, request);
    this.#device = device;
    this.#gate = request.gate;
    this.#repack = request.layout ? repacker(request.layout, strides) : copyWhole;
    this.facts = {
      interval: device.interval(request.interval),
      interlaced: INTERLEAVED.includes(field),
      colour,
      pixelShape: proper(device.ask('CROPCAP', { type })?.pixelaspect),
    };
    const { count } = device.call('REQBUFS', { type, memory: V4L2.MEMORY_MMAP, count: BUFFERS });
    try {
      if (count === 0) throw new DeviceError('ENOMEM', 'VIDIOC_REQBUFS');
      for (let index = 0; index < count; index++) this.#map(index);
      device.call('STREAMON', { type });
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  /** Lets go of the buffers, and so lets other programs have the device. It works on one that is gone, too. */
  stop(): void {
    const { type } = this.#device;
    const attempt = (call: () => unknown): void => {
      try {
        call();
      } catch {
        // Closing the device frees whatever this could not.
      }
    };
    attempt(() => this.#device.call('STREAMOFF', { type }));
    for (const mapping of this.#mappings.splice(0).flat()) mapping.unmap();
    attempt(() => this.#device.call('REQBUFS', { type, memory: V4L2.MEMORY_MMAP, count: 0 }));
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
    if (buffer) this.#device.call('QBUF', this.#naming(buffer.index));
    if (frame) Atomics.add(this.#gate, GATE.unread, 1);
    this.#idle = frame || paused ? 0 : this.#idle + 1;
    return this.#idle === SILENT_WAITS ? 'silent' : frame;
  }

  #dequeue(): DriverBuffer | undefined {
    const device = this.#device;
    const ready = device.ask('DQBUF', this.#naming(0), ['EAGAIN']);
    this.#waited = !ready;
    if (ready) return ready;
    const sound = device.kernel.poll(device.fd, LONGEST_WAIT);
    const buffer = device.ask('DQBUF', this.#naming(0), ['EAGAIN']);
    if (!buffer && !sound) throw new DeviceError('EIO', 'poll');
    return buffer;
  }

  #take(buffer: DriverBuffer, paused: boolean): Frame | undefined {
    const { flags, sequence, timestamp } = buffer;
    const received = monotonicTime();
    // The count wraps, and some drivers leave it at zero.
    this.#lost += Math.max(0, (sequence - (this.#sequence ?? sequence - 1) - 1) | 0);
    this.#sequence = sequence;
    if (paused) return void (this.#lost = 0);
    const mappings = this.#mappings[buffer.index];
    const filled = this.#planesOf(buffer).map((plane, index) =>
      mappings[index].bytes.subarray(plane.data_offset, plane.bytesused),
    );
    const bytes = flags & V4L2.BUF_FLAG_ERROR ? undefined : this.#repack(filled);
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

  #map(index: number): void {
    const device = this.#device;
    this.#mappings[index] = [];
    for (const plane of this.#planesOf(device.call('QUERYBUF', this.#naming(index)))) {
      this.#mappings[index].push(device.kernel.map(device.fd, plane['m.mem_offset'], plane.length));
    }
    device.call('QBUF', this.#naming(index));
  }

  /** The argument that names a buffer, with room for the driver to describe its planes. */
  #naming(index: number): Partial<DriverBuffer> {
    const { type, multiPlanar, kernel } = this.#device;
    const planes = multiPlanar && { 'm.planes': kernel.addressOf(this.#planes.fill(0)), length: VIDEO_MAX_PLANES };
    return { index, type, memory: V4L2.MEMORY_MMAP, ...planes };
  }

  #planesOf({ length, bytesused, 'm.offset': offset }: DriverBuffer): Values<typeof PLANE>[] {
    if (!this.#device.multiPlanar) return [{ length, bytesused, 'm.mem_offset': offset, data_offset: 0 }];
    return Array.from({ length }, (_, index) => decode(PLANE, this.#planes.subarray(index * PLANE.size)));
  }
}
