import { Buffers, setFormat } from './buffers.js';
import type { Device } from './device.js';
import { monotonicTime } from './protocol.js';
import type { Colour, OutputRequest } from './protocol.js';
import { packer, packWhole } from './repack.js';
import type { Pack } from './repack.js';

/** Output through the driver's own buffers. */
export class OutputStream {
  readonly colour: Colour;
  readonly #device: Device;
  readonly #buffers: Buffers;
  readonly #pack: Pack;
  readonly #field: number;
  /** The buffers that the driver does not hold. */
  readonly #free: number[];
  readonly #isRaw: boolean;
  #streaming = false;

  constructor(device: Device, request: OutputRequest) {
    const { field, colour, strides } = setFormat(device, request, request.fields);
    device.interval(request.interval);
    this.colour = colour;
    this.#device = device;
    this.#field = field;
    this.#isRaw = request.layout !== undefined;
    this.#pack = request.layout ? packer(request.layout, strides) : packWhole;
    this.#buffers = new Buffers(device);
    this.#free = [...this.#buffers.memory.keys()];
  }

  write(frame: Uint8Array): boolean {
    const index = this.#free.shift() ?? this.#buffers.wait()?.index;
    if (index === undefined) return false;
    const microseconds = BigInt(Math.round(monotonicTime() / 1000));
    // A loopback passes this on as the time of capture.
    const timestamp = { tv_sec: microseconds / 1_000_000n, tv_usec: microseconds % 1_000_000n };
    this.#buffers.queue(index, this.#pack(frame, this.#buffers.memory[index]), { field: this.#field, timestamp });
    if (this.#streaming) return true;
    this.#device.call('STREAMON', { type: this.#device.type });
    this.#streaming = true;
    // Many drivers start only once they hold two frames.
    if (this.#isRaw) this.write(frame);
    return true;
  }

  /** A driver keeps the frame that it is showing until another comes, so that one is not waited for. */
  drain(): boolean {
    const drained = (): boolean => this.#free.length >= this.#buffers.memory.length - 1;
    const done = drained() ? undefined : this.#buffers.wait();
    if (done) this.#free.push(done.index);
    return drained();
  }

  stop(): void {
    this.#buffers.release();
  }
}
