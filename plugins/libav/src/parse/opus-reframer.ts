import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import type { Reframer } from './reframer.js';

/** Opus counts its samples at this rate, whatever the rate of what was encoded. */
export const OPUS_RATE = 48000;

/** Gives bare Opus packets of one or two channels, as they come from a network, the header that a file needs. */
export class OpusReframer implements Reframer {
  caps: Caps | undefined;

  setCaps(caps: Caps): void {
    const rate = caps.first.number('rate') ?? OPUS_RATE;
    const channels = caps.first.number('channels') ?? 2;
    const header = Buffer.concat([Buffer.from('OpusHead'), Buffer.of(1, channels)], 19);
    header.writeUInt32LE(rate, 12);
    this.caps = caps.first.get('codec_data') || channels > 2 ? caps : caps.with({ rate, channels, codec_data: header });
  }

  convert(frame: MediaBuffer): MediaBuffer {
    return frame;
  }
}
