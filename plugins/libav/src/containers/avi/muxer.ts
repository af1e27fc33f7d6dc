import { NUMBERED, WINDOWS_AUDIO, WINDOWS_VIDEO, type MuxFormat } from '../../mux/formats.js';
import { LibavMuxer, type MuxSettings } from '../../mux/libav-muxer.js';
import { AviAudioTiming } from './audio-timing.js';
import { AVI_INFO } from './annotator.js';

/** What an AVI file holds. */
export const AVI: MuxFormat = {
  title: 'AVI',
  format: 'avi',
  src: 'video/x-msvideo',
  pads: NUMBERED,
  video: `mpeg4 h264 mjpeg mpeg2video mpeg1video vp8 png ${WINDOWS_VIDEO}`,
  audio: `mp3 mp2 ac3 aac ${WINDOWS_AUDIO}`,
  pictures: ['I420', 'YUY2', 'UYVY'],
  samples: ['S16LE', 'S24LE', 'S32LE', 'U8'],
  stores: { h264: 'byte-stream', aac: 'raw' },
  unsigned: 'dts',
  countsFrames: true,
  startsAtZero: true,
  annotator: AVI_INFO,
};

/** AVI. */
export abstract class AviMuxer extends LibavMuxer {
  protected settings(seekable: boolean): MuxSettings {
    if (!seekable) throw this.cannotSeek('write to a file, or use matroskamux or mpegtsmux');
    return { repair: (file) => new AviAudioTiming(file) };
  }
}
