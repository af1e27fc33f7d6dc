import { PLANE, V4L2, VIDEO_MAX_PLANES } from './abi.js';
import type { Argument, Device, PictureFormat } from './device.js';
import type { Kernel } from './kernel.js';
import { DeviceError } from './protocol.js';
import type { Colour, FormatRequest } from './protocol.js';
import { decode, encode } from './struct.js';
import type { Values } from './struct.js';

const BUFFERS = 4;
/** The longest that the thread is deaf to commands, in milliseconds. */
export const LONGEST_WAIT = 20;
const PROGRESSIVE = [V4L2.FIELD_NONE, V4L2.FIELD_TOP, V4L2.FIELD_BOTTOM];
export const INTERLEAVED = [V4L2.FIELD_INTERLACED, V4L2.FIELD_INTERLACED_TB, V4L2.FIELD_INTERLACED_BT];

export type DriverBuffer = Argument<'DQBUF'>;

/** Sets the format of the buffers to come, trying each order of `fields` in turn. */
export function setFormat(
  device: Device,
  { fourcc: pixelformat, width, height, colour }: FormatRequest & { readonly colour?: Colour },
  fields: readonly number[],
): ReturnType<Device['format']> {
  const fits = (format: PictureFormat): boolean =>
    format.pixelformat === pixelformat && format.width === width && format.height === height;
  // Strides that were set up for this very format, as for other hardware that shares the buffers, stay.
  const current = device.currentFormat();
  const strides = fits(current) ? current.strides : [];
  let offer = '';
  for (const field of fields) {
    const format = device.format('S_FMT', { pixelformat, width, height, field, strides, colour });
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

/** The driver's own buffers, mapped here. */
export class Buffers {
  /** The planes of each. Using one after `release` crashes the process. */
  readonly memory: Uint8Array[][] = [];
  readonly #device: Device;
  readonly #mappings: ReturnType<Kernel['map']>[] = [];
  /** The kernel is given its address, so it lies outside the heap that the collector moves. */
  readonly #planes = Buffer.from(new ArrayBuffer(VIDEO_MAX_PLANES * PLANE.size));

  constructor(device: Device) {
    this.#device = device;
    const { count } = device.call('REQBUFS', { type: device.type, memory: V4L2.MEMORY_MMAP, count: BUFFERS });
    try {
      if (count === 0) throw new DeviceError('ENOMEM', 'VIDIOC_REQBUFS');
      for (let index = 0; index < count; index++) this.memory.push(this.#map(index));
    } catch (error) {
      this.release();
      throw error;
    }
  }

  /** Hands a buffer to the driver: an empty one, or one for output with so many bytes in each plane. */
  queue(index: number, used: readonly number[] = [], facts: Partial<DriverBuffer> = {}): void {
    const naming = this.#naming(index);
    used.forEach((bytesused, plane) => encode(PLANE, { bytesused }, this.#planes.subarray(plane * PLANE.size)));
    this.#device.call('QBUF', { ...naming, ...facts, bytesused: used[0] ?? 0 });
  }

  /** Takes back a buffer, if the driver is done with one. */
  dequeue(): DriverBuffer | undefined {
    return this.#device.ask('DQBUF', this.#naming(0), ['EAGAIN']);
  }

  /** As `dequeue`, but it waits a little. */
  wait(): DriverBuffer | undefined {
    const sound = this.#device.kernel.poll(this.#device.fd, LONGEST_WAIT);
    const buffer = this.dequeue();
    if (!buffer && !sound) throw new DeviceError('EIO', 'poll');
    return buffer;
  }

  /** What the driver has put in the buffer that was last taken back. */
  filled(buffer: DriverBuffer): Uint8Array[] {
    const planes = this.memory[buffer.index];
    return this.#planesOf(buffer).map((plane, index) => planes[index].subarray(plane.data_offset, plane.bytesused));
  }

  /** Lets go of the buffers, and so lets other programs have the device. It works on one that is gone, too. */
  release(): void {
    const { type } = this.#device;
    const attempt = (call: () => unknown): void => {
      try {
        call();
      } catch {
        // Closing the device frees whatever this could not.
      }
    };
    attempt(() => this.#device.call('STREAMOFF', { type }));
    this.memory.length = 0;
    for (const mapping of this.#mappings.splice(0)) mapping.unmap();
    attempt(() => this.#device.call('REQBUFS', { type, memory: V4L2.MEMORY_MMAP, count: 0 }));
  }

  #map(index: number): Uint8Array[] {
    const device = this.#device;
    return this.#planesOf(device.call('QUERYBUF', this.#naming(index))).map((plane) => {
      const mapping = device.kernel.map(device.fd, plane['m.mem_offset'], plane.length, device.direction === 'output');
      this.#mappings.push(mapping);
      return mapping.bytes;
    });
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
