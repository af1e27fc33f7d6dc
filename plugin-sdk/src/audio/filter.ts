import { MediaBuffer, MediaError } from '@padlink/core';
import type { Caps } from '@padlink/core';
import { after } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import { AudioInfo, viewAs } from './info.js';
import { Transform } from '../transform/transform.js';

/** The base of effects that change audio in place. Declare its caps as `FLOAT_AUDIO`, or a subset of that. */
export abstract class AudioFilter extends Transform {
  #info: AudioInfo | undefined;

  /** Changes interleaved samples, whose full scale is -1 to 1. `signal` aborts at a flush or a stop. */
  protected abstract process(
    samples: Float32Array,
    info: AudioInfo,
    buffer: MediaBuffer,
    signal: AbortSignal,
  ): MaybePromise<void>;

  /** Called before the first buffer, and again whenever the format changes. */
  protected setup?(info: AudioInfo): void;

  /** Calls `setup`. */
  protected override configure(caps: Caps): void {
    this.#info = AudioInfo.fromCaps(caps);
    if (this.#info.format !== 'F32LE' || this.#info.planar) {
      throw new MediaError(
        'plugin',
        `${this.factoryName} is an AudioFilter, so its caps must be FLOAT_AUDIO or a subset of it`,
      );
    }
    this.setup?.(this.#info);
  }

  /** Calls `process`. */
  protected transform(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<MediaBuffer> {
    const bytes = buffer.writable();
    const samples = viewAs(Float32Array, bytes);
    const output = samples.buffer === bytes.buffer ? buffer : new MediaBuffer(samples, buffer);
    return after(this.process(samples, this.#info!, output, signal), () => output);
  }
}
