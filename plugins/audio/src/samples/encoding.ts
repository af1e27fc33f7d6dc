import { viewAs } from '@padlink/plugin-sdk';
import type { AudioFormat, AudioInfo } from '@padlink/plugin-sdk';

/** What the name of a sample format says. */
export interface Encoding {
  readonly float: boolean;
  readonly unsigned: boolean;
  readonly bigEndian: boolean;
  /** The bits that carry the value, which may be fewer than a sample takes. */
  readonly bits: number;
}

/** Reads the name of a sample format. */
export function encodingOf(format: AudioFormat): Encoding {
  return {
    float: format.startsWith('F'),
    unsigned: format.startsWith('U'),
    bigEndian: format.endsWith('BE'),
    bits: parseInt(format.slice(1), 10),
  };
}

export type Samples = Int16Array | Int32Array | Float32Array | Float64Array;
interface SamplesClass {
  readonly BYTES_PER_ELEMENT: number;
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): Samples;
}

/** The formats that are a typed array as they stand. Other integers go through an `Int32Array`. */
const ARRAYS: Partial<Record<AudioFormat, SamplesClass>> = {
  S16LE: Int16Array,
  S16BE: Int16Array,
  S32LE: Int32Array,
  S32BE: Int32Array,
  F32LE: Float32Array,
  F32BE: Float32Array,
  F64LE: Float64Array,
  F64BE: Float64Array,
};

/** Adding this to a double and taking it away again rounds to the nearest integer, ties to even. */
export const ROUNDER = 2 ** 52 + 2 ** 51;

function swapBytes(bytes: Buffer, size: number): Buffer {
  return size === 2 ? bytes.swap16() : size === 4 ? bytes.swap32() : bytes.swap64();
}

function gather(from: Samples, start: number, step: number, scale: number, plane: Float64Array, frames: number): void {
  for (let i = 0, at = start; i < frames; i++, at += step) plane[i] = from[at] * scale;
}

function scatter(to: Samples, start: number, step: number, plane: Float64Array, frames: number): void {
  for (let i = 0, at = start; i < frames; i++, at += step) to[at] = plane[i];
}

function quantize(to: Samples, start: number, step: number, scale: number, plane: Float64Array, frames: number): void {
  const lowest = -scale;
  const highest = scale - 1;
  for (let i = 0, at = start; i < frames; i++, at += step) {
    const value = plane[i] * scale + ROUNDER - ROUNDER;
    to[at] = value > highest ? highest : value < lowest ? lowest : value;
  }
}

/** The one packed format that is common enough for a loop of its own. */
function unpackS24(bytes: Buffer, samples: Int32Array): Int32Array {
  for (let i = 0, at = 0; i < samples.length; i++, at += 3) {
    samples[i] = ((bytes[at] << 8) | (bytes[at + 1] << 16) | (bytes[at + 2] << 24)) >> 8;
  }
  return samples;
}

/** Room for the samples of each channel, reused from buffer to buffer. */
export class Planes {
  #planes: Float64Array[] = [];

  /** A plane for each channel, at least `frames` long. */
  reserve(channels: number, frames: number): readonly Float64Array[] {
    if (this.#planes.length !== channels || this.#planes[0].length < frames) {
      this.#planes = Array.from({ length: channels }, () => new Float64Array(frames));
    }
    return this.#planes;
  }
}

/** Moves samples between one format's bytes and planes of doubles from -1 to 1, which hold every format exactly. */
export class SampleCodec {
  readonly #encoding: Encoding;
  readonly #array: SamplesClass | undefined;
  readonly #fullScale: number;

  constructor(readonly info: AudioInfo) {
    this.#encoding = encodingOf(info.format);
    this.#array = ARRAYS[info.format];
    this.#fullScale = this.#encoding.float ? 1 : 2 ** (this.#encoding.bits - 1);
  }

  /** The array that its bytes are as they stand, and the value in it of full scale, if there is such an array. */
  get plain(): { readonly array: SamplesClass; readonly fullScale: number; readonly float: boolean } | undefined {
    const { bigEndian, float } = this.#encoding;
    return this.#array && !bigEndian ? { array: this.#array, fullScale: this.#fullScale, float } : undefined;
  }

  /** Fills the start of each plane from the bytes of `frames` frames. */
  read(bytes: Buffer, planes: readonly Float64Array[], frames: number): void {
    const { planar, channels, bytesPerSample } = this.info;
    const samples = this.#array
      ? viewAs(this.#array, this.#encoding.bigEndian ? swapBytes(Buffer.from(bytes), bytesPerSample) : bytes)
      : this.#unpack(bytes);
    for (let channel = 0; channel < channels; channel++) {
      const start = planar ? channel * frames : channel;
      gather(samples, start, planar ? 1 : channels, 1 / this.#fullScale, planes[channel], frames);
    }
  }

  /** The bytes of the first `frames` samples of each plane. Integers are rounded and clipped. */
  write(
    planes: readonly Float64Array[],
    frames: number,
    bytes: Buffer = Buffer.allocUnsafe(frames * this.info.bytesPerFrame),
  ): Buffer {
    const { planar, channels, bytesPerSample } = this.info;
    const count = frames * channels;
    const samples = this.#array ? new this.#array(bytes.buffer, bytes.byteOffset, count) : new Int32Array(count);
    for (let channel = 0; channel < channels; channel++) {
      const start = planar ? channel * frames : channel;
      const step = planar ? 1 : channels;
      if (this.#encoding.float) scatter(samples, start, step, planes[channel], frames);
      else quantize(samples, start, step, this.#fullScale, planes[channel], frames);
    }
    if (!this.#array) return this.#pack(samples, bytes);
    return this.#encoding.bigEndian ? swapBytes(bytes, bytesPerSample) : bytes;
  }

  #unpack(bytes: Buffer): Int32Array {
    const { bits, unsigned, bigEndian } = this.#encoding;
    const size = this.info.bytesPerSample;
    const signBit = unsigned ? 1 << (bits - 1) : 0;
    const spare = 32 - bits;
    const samples = new Int32Array(bytes.length / size);
    if (this.info.format === 'S24LE') return unpackS24(bytes, samples);
    for (let i = 0, at = 0; i < samples.length; i++, at += size) {
      let value = 0;
      for (let byte = 0; byte < size; byte++) value = (value << 8) | bytes[at + (bigEndian ? byte : size - 1 - byte)];
      samples[i] = ((value ^ signBit) << spare) >> spare;
    }
    return samples;
  }

  #pack(samples: Samples, bytes: Buffer): Buffer {
    const { bits, unsigned, bigEndian } = this.#encoding;
    const size = this.info.bytesPerSample;
    const signBit = unsigned ? 1 << (bits - 1) : 0;
    for (let i = 0, at = 0; i < samples.length; i++, at += size) {
      const value = samples[i] ^ signBit;
      for (let byte = 0; byte < size; byte++) bytes[at + (bigEndian ? size - 1 - byte : byte)] = value >> (8 * byte);
    }
    return bytes;
  }
}
