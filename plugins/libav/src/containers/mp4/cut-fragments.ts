import type { MediaBuffer } from '@padlink/plugin-sdk';
import type { OpenFile, WriteRepair } from '../../mux/container-writer.js';

/**
 * Ends fragments where downstream says. FFmpeg's own flush would move the frame after a pause to the start of that
 * pause, so its limit on a fragment's size is set for one frame instead.
 */
export class CutFragments implements WriteRepair {
  #isDue = false;
  #isLimited = false;

  constructor(private readonly file: OpenFile) {}

  cut(): void {
    this.#isDue = true;
  }

  beforeFrame(index: number, { pts = 0 }: MediaBuffer): undefined {
    const { context, clocks } = this.file;
    // Browsers ignore an empty edit, so the first fragment says when a late stream starts.
    if (clocks[index].last === -Infinity && pts > 0) context.setOption('movflags', '+frag_discont');
    if (this.#isDue !== this.#isLimited) context.setOption('frag_size', this.#isDue ? '1' : '0');
    this.#isLimited = this.#isDue;
    this.#isDue = false;
  }
}
