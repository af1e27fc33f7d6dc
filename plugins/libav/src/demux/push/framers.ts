import { SyncWordFramer } from './audio-framer.js';
import type { FramedCodec } from './facts.js';
import type { Framer, FramerOutput } from './framer.js';
import { MpegVideoFramer } from './mpeg-video-framer.js';
import { NalFramer } from './nal-framer.js';

/** The codecs whose frames can be found in bare bytes. */
export type ElementaryCodec = Exclude<FramedCodec, 'opus' | 'dvb_subtitle' | 'dvb_teletext'>;

/** The framer for a codec. Where codecs share a syntax, the frames decide which one it is. */
export function framerFor(codec: ElementaryCodec, output: FramerOutput): Framer {
  switch (codec) {
    case 'h264':
    case 'hevc':
      return new NalFramer(output, codec);
    case 'mpeg1video':
    case 'mpeg2video':
      return new MpegVideoFramer(output);
    case 'mp1':
    case 'mp2':
    case 'mp3':
      return new SyncWordFramer(output, 'mp3');
    case 'aac':
      return new SyncWordFramer(output, 'aac');
    case 'aac_latm':
      return new SyncWordFramer(output, 'loas');
    case 'ac3':
    case 'eac3':
      return new SyncWordFramer(output, 'ac3', codec === 'eac3');
  }
}
