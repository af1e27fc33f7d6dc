import type { Caps, MediaBuffer } from '@padlink/core';
import { after } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import { Transform } from '../transform/transform.js';
import { VideoInfo } from './info.js';

/** The base of effects that change video in place. Declare the formats that it knows, as in `rawVideoCaps(['RGBA'])`. */
export abstract class VideoFilter extends Transform {
  #info: VideoInfo | undefined;

  /** Changes one frame, laid out as `info.planes` says. `signal` aborts at a flush or a stop. */
  protected abstract process(
    pixels: Buffer,
    info: VideoInfo,
    buffer: MediaBuffer,
    signal: AbortSignal,
  ): MaybePromise<void>;

  /** Called before the first buffer, and again whenever the format changes. */
  protected setup?(info: VideoInfo): void;

  /** Calls `setup`. */
  protected override configure(caps: Caps): void {
    this.#info = VideoInfo.fromCaps(caps);
    this.setup?.(this.#info);
  }

  /** Calls `process`. */
  protected transform(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<MediaBuffer> {
    return after(this.process(buffer.writable(), this.#info!, buffer, signal), () => buffer);
  }
}
