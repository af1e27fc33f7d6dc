import type { VideoFormat } from '@padlink/plugin-sdk';
import { Frame } from 'node-av/lib';
import { allocate } from '../convert/pictures.js';
import { pixelFormatOf } from '../formats/pixel-formats.js';
import { check } from '../native/ffmpeg.js';

const MOST_KEPT = 8;

/** Memory for pictures that is used again once nothing refers to it. Fresh pages cost more than the copy that fills them. */
export class Stock {
  #kept: Frame[] = [];

  /** Gives an empty frame room for a picture. */
  lend(target: Frame, format: VideoFormat, { width, height }: Frame): void {
    if (this.#kept.some((frame) => frame.width !== width || frame.height !== height)) this.clear();
    let spare = this.#kept.find((frame) => frame.format === pixelFormatOf(format) && frame.isWritable);
    if (!spare && this.#kept.length >= MOST_KEPT) return allocate(target, { format, width, height });
    if (!spare) {
      this.#kept.push((spare = new Frame()));
      spare.alloc();
      allocate(spare, { format, width, height });
    }
    check(target.ref(spare), 'share a picture');
  }

  /** Frees the memory, each part when its last picture is released. */
  clear(): void {
    for (const frame of this.#kept.splice(0)) frame.free();
  }
}
