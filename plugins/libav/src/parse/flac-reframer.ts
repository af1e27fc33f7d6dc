import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { readFlacFrame, streamInfoFor } from '../containers/flac/frames.js';
import type { Reframer } from './reframer.js';

/** Gives FLAC frames that came without a header the STREAMINFO that a file needs. */
export class FlacReframer implements Reframer {
  caps: Caps | undefined;
  #input!: Caps;

  setCaps(caps: Caps): void {
    this.#input = caps;
    this.caps = caps.first.get('codec_data') ? caps : undefined;
  }

  convert(frame: MediaBuffer): MediaBuffer {
    if (this.caps) return frame;
    const header = readFlacFrame(frame.data);
    const { rate, channels } = header ?? {};
    this.caps = header ? this.#input.with({ rate, channels, codec_data: streamInfoFor(header) }) : this.#input;
    return frame;
  }
}
