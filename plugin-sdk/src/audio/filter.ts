import { MediaBuffer, MediaError } from '@padlink/core';
import type { Caps } from '@padlink/core';
import { after } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import { AudioInfo, viewAs } from './info.js';
import { Transform } from '../transform/transform.js';

/** While a property follows a curve, it holds each value for this many frames: 0.7 ms at 48 kHz. */
const CONTROL_FRAMES = 32;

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

  /** Calls `process`: once, or for one short block after another while a property follows a curve. */
  protected transform(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<MediaBuffer> {
    const bytes = buffer.writable();
    const samples = viewAs(Float32Array, bytes);
    const output = samples.buffer === bytes.buffer ? buffer : new MediaBuffer(samples, buffer);
    const done =
      this.isControlled() && output.pts !== undefined
        ? this.#processBlocks(samples, output, 0, signal)
        : this.process(samples, this.#info!, output, signal);
    return after(done, () => output);
  }

  #processBlocks(samples: Float32Array, whole: MediaBuffer, from: number, signal: AbortSignal): MaybePromise<void> {
    const info = this.#info!;
    for (let frame = from; frame * info.channels < samples.length && !signal.aborted; frame += CONTROL_FRAMES) {
      const block = samples.subarray(frame * info.channels, (frame + CONTROL_FRAMES) * info.channels);
      const part = new MediaBuffer(block, whole);
      part.pts = (whole.pts ?? 0) + info.durationOf(frame);
      part.duration = info.durationOf(block.length / info.channels);
      part.offset = whole.offset === undefined ? undefined : whole.offset + frame;
      part.discont &&= frame === 0;
      this.syncControls(part.pts, this.sink.segment);
      const done = after(this.process(block, info, part, signal), () => void (whole.meta = part.meta));
      if (done) return done.then(() => this.#processBlocks(samples, whole, frame + CONTROL_FRAMES, signal));
    }
  }
}
