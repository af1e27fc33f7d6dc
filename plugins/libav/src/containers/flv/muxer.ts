import { property } from '@padlink/plugin-sdk';
import { SETUP_APART, type MuxFormat } from '../../mux/formats.js';
import { LibavMuxer, STREAMABLE, type MuxSettings } from '../../mux/libav-muxer.js';
import { FLV_METADATA } from './annotator.js';

/** What a Flash Video file holds. */
export const FLV: MuxFormat = {
  title: 'Flash Video',
  format: 'flv',
  src: 'video/x-flv',
  pads: { video: ['video'], audio: ['audio'] },
  video: 'h264 hevc av1 vp9 flv1 flashsv vp6f vp6a',
  audio: 'aac mp3 opus nellymoser adpcm_swf speex pcm_alaw pcm_mulaw',
  samples: ['S16LE', 'U8'],
  limits: {
    mp3: 'rate={44100,48000,22050,11025}',
    nellymoser: 'rate={44100,22050,16000,11025,8000}',
    adpcm_swf: 'rate={44100,22050,11025}',
    speex: 'rate=16000, channels=1',
    pcm_alaw: 'rate=8000, channels=[1,2]',
    pcm_mulaw: 'rate=8000, channels=[1,2]',
    samples: 'rate={44100,22050,11025}, channels=[1,2]',
  },
  stores: SETUP_APART,
  // FFmpeg would announce more in a tag that few readers know.
  mostChannels: 2,
  unsigned: 'dts',
  annotator: FLV_METADATA,
};

/** Flash Video. */
export abstract class FlvMuxer extends LibavMuxer {
  @property(STREAMABLE) streamable = false;

  protected settings(seekable: boolean): MuxSettings {
    return seekable && !this.streamable ? {} : { seekable: false, options: { flvflags: 'no_duration_filesize' } };
  }
}
