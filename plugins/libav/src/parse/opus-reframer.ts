import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { OPUS_RATE, opusHead } from '@padlink/plugin-sdk/bitstream';
import type { Reframer } from './reframer.js';

/** Gives bare Opus packets of one or two channels, as they come from a network, the header that a file needs. */
export class OpusReframer implements Reframer {
  caps: Caps | undefined;

  setCaps(caps: Caps): void {
    const rate = caps.first.number('rate') ?? OPUS_RATE;
    const channels = caps.first.number('channels') ?? 2;
    const needsHeader = !caps.first.get('codec_data') && channels <= 2;
    this.caps = needsHeader ? caps.with({ rate, channels, codec_data: opusHead(channels, rate) }) : caps;
  }

  convert(frame: MediaBuffer): MediaBuffer {
    return frame;
  }
}
