import type { MediaBuffer, NativeMemory, VideoInfo } from '@padlink/plugin-sdk';
import type { Frame } from 'node-av/lib';
import { padRows } from '../formats/planes.js';
import type { Pool } from './pool.js';

/** The frame of some memory that is being read. */
export function unreleased(frame: Frame | undefined): Frame {
  if (!frame) throw new Error('this frame was already released');
  return frame;
}

/** A picture that stays in FFmpeg's memory until something asks for its bytes. */
export class FrameMemory implements NativeMemory {
  static readonly KIND = 'ffmpeg/frame';
  readonly kind = FrameMemory.KIND;
  readonly size: number;
  #frame: Frame | undefined;

  /** Takes over `frame`, which is in the format of `info`, and gives it back to `pool` when freed. */
  constructor(
    frame: Frame,
    protected readonly info: VideoInfo,
    private readonly pool: Pool<Frame>,
  ) {
    this.size = info.size;
    this.#frame = frame;
  }

  /** The frame behind a buffer, if it has one. Others may share it: only read it, and only until the release. */
  static frameOf({ native }: MediaBuffer): Frame | undefined {
    return native instanceof FrameMemory ? native.frame : undefined;
  }

  /** The picture in ordinary memory, until the release. */
  protected get frame(): Frame | undefined {
    return this.#frame;
  }

  read(): Buffer {
    return padRows(unreleased(this.frame).toBuffer(), this.info);
  }

  free(): void {
    if (this.#frame) this.pool.recycle(this.#frame);
    this.#frame = undefined;
  }
}
