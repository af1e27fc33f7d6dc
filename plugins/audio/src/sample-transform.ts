import { AudioInfo, Transform } from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { Planes, SampleCodec } from './samples/encoding.js';
import { FrameAligner } from './samples/frame-aligner.js';

/** The base of elements that take raw audio in any format, and read it as a plane of doubles for each channel. */
export abstract class SampleTransform extends Transform {
  protected codec!: SampleCodec;
  protected readonly aligner = new FrameAligner();
  readonly #planes = new Planes();

  protected override configure(caps: Caps): void {
    this.codec = new SampleCodec(AudioInfo.fromCaps(caps));
    this.flush();
  }

  protected override flush(): void {
    this.aligner.clear();
  }

  /** The samples of a buffer. The planes may be longer than `frames`, and are used again by the next call. */
  protected read(buffer: MediaBuffer): { planes: readonly Float64Array[]; frames: number } {
    const { info } = this.codec;
    const bytes = this.aligner.align(buffer, info);
    const frames = bytes.length / info.bytesPerFrame;
    const planes = this.#planes.reserve(info.channels, frames);
    this.codec.read(bytes, planes, frames);
    return { planes, frames };
  }
}
