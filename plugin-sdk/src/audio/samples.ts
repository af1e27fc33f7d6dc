import { viewAs } from './info.js';
import type { AudioFormat, AudioInfo } from './info.js';

type Samples = ArrayBufferView & Record<number, number>;

const VIEWS: Partial<Record<AudioFormat, (bytes: Uint8Array) => Samples>> = {
  F32LE: (bytes) => viewAs(Float32Array, bytes),
  F64LE: (bytes) => viewAs(Float64Array, bytes),
  S32LE: (bytes) => viewAs(Int32Array, bytes),
  S24_32LE: (bytes) => viewAs(Int32Array, bytes),
  S16LE: (bytes) => viewAs(Int16Array, bytes),
  U32LE: (bytes) => viewAs(Uint32Array, bytes),
  U16LE: (bytes) => viewAs(Uint16Array, bytes),
  S8: (bytes) => viewAs(Int8Array, bytes),
  U8: (bytes) => bytes,
};

/** That many frames of silence, which in an unsigned format is the middle of the range. */
export function silence({ format, bytesPerSample, bytesPerFrame }: AudioInfo, frames: number): Buffer {
  const sample = Buffer.alloc(bytesPerSample);
  if (format.startsWith('U')) sample[format.endsWith('LE') ? bytesPerSample - 1 : 0] = 0x80;
  return Buffer.alloc(frames * bytesPerFrame, sample);
}

/** Plays interleaved audio faster or slower, pitch and all, with no step between one buffer and the next. */
export class Stretcher {
  readonly #info: AudioInfo;
  #lastFrame: Buffer;
  /** The fraction of a frame that rounding has left out so far. */
  #owed = 0;

  constructor(info: AudioInfo) {
    this.#info = info;
    this.#lastFrame = silence(info, 1);
  }

  /** Makes whole frames last `factor` times as long. A factor of 1 returns them as they are. */
  stretch(data: Buffer, factor: number): Buffer {
    const { bytesPerFrame } = this.#info;
    const frames = data.length / bytesPerFrame;
    const exact = frames * factor + this.#owed;
    const wanted = factor === 1 ? frames : Math.floor(exact);
    if (factor !== 1) this.#owed = exact - wanted;
    const result = wanted === frames ? data : this.#resample(Buffer.concat([this.#lastFrame, data]), frames, wanted);
    this.#lastFrame = Buffer.from(data.subarray(-bytesPerFrame));
    return result;
  }

  /** Interpolates linearly, or takes the nearest frame where no typed array fits. `input` begins one frame early. */
  #resample(input: Buffer, frames: number, wanted: number): Buffer {
    const { format, channels, bytesPerFrame } = this.#info;
    const output = Buffer.alloc(wanted * bytesPerFrame);
    const [from, to] = [input, output].map((bytes) => VIEWS[format]?.(bytes));
    for (let frame = 0; frame < wanted; frame++) {
      const position = ((frame + 1) * frames) / wanted;
      if (from && to) {
        const before = Math.ceil(position) - 1;
        for (let channel = 0, at = before * channels; channel < channels; channel++, at++)
          to[frame * channels + channel] = from[at] + (from[at + channels] - from[at]) * (position - before);
      } else {
        const nearest = Math.round(position) * bytesPerFrame;
        input.copy(output, frame * bytesPerFrame, nearest, nearest + bytesPerFrame);
      }
    }
    return output;
  }
}
