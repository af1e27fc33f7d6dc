import type { AudioInfo, MediaBuffer } from '@padlink/plugin-sdk';

/** Mends the frames that a source of plain bytes cuts in two. */
export class FrameAligner {
  #partial: Buffer | undefined;

  /** Whether a buffer is whole frames as it stands. Asking does not read its bytes. */
  isWhole({ size }: MediaBuffer, info: AudioInfo): boolean {
    return this.#partial === undefined && size % info.bytesPerFrame === 0;
  }

  /** The frames that a buffer completes. */
  align({ data, discont }: MediaBuffer, info: AudioInfo): Buffer {
    const [whole, left] = info.wholeFrames(data, discont ? undefined : this.#partial);
    this.#partial = left;
    return whole;
  }

  clear(): void {
    this.#partial = undefined;
  }
}
