import { VideoInfo, type AudioInfo, type MediaBuffer, type NativeMemory } from '@padlink/plugin-sdk';
import type { Frame } from 'node-av/lib';
import { padRows } from '../formats/planes.js';
import type { Pool } from './pool.js';

/** A frame has this many `data` pointers. Further channels are only in `extendedData`. */
const DIRECT_PLANES = 8;

function sizeOf(frame: Frame, info: AudioInfo | VideoInfo): number {
  return info instanceof VideoInfo ? info.size : frame.nbSamples * info.bytesPerFrame;
}

/** A picture or a run of samples that stays in the library's memory until something asks for its bytes. */
export class FrameMemory implements NativeMemory {
  readonly size: number;
  #frame: Frame | undefined;
  readonly #info: AudioInfo | VideoInfo;
  readonly #pool: Pool<Frame>;

  /** Takes over `frame`, which is in the format of `info`, and gives it back to `pool` when freed. */
  constructor(frame: Frame, info: AudioInfo | VideoInfo, pool: Pool<Frame>, size = sizeOf(frame, info)) {
    this.size = size;
    this.#frame = frame;
    this.#info = info;
    this.#pool = pool;
  }

  /** The frame behind a buffer, if it has one. Others may share it: only read it, and only until the release. */
  static frameOf({ native }: MediaBuffer): Frame | undefined {
    return native instanceof FrameMemory ? native.#frame : undefined;
  }

  read(): Buffer {
    const [frame, info] = [this.#frame, this.#info];
    if (!frame) throw new Error('this frame was already released');
    if (info instanceof VideoInfo) return padRows(frame.toBuffer(), info);
    if (!info.planar || info.channels <= DIRECT_PLANES) return frame.toBuffer();
    return Buffer.concat(
      (frame.extendedData ?? []).map((plane) => plane.subarray(0, this.size / info.channels)),
      this.size,
    );
  }

  free(): void {
    if (this.#frame) this.#pool.recycle(this.#frame);
    this.#frame = undefined;
  }
}
