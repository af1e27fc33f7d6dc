import { MILLISECOND, property, SECOND } from '@padlink/plugin-sdk';
import { SETUP_APART, WINDOWS_AUDIO, WINDOWS_VIDEO, WITH_SUBTITLES, type MuxFormat } from '../../mux/formats.js';
import { LibavMuxer, STREAMABLE, type MuxSettings } from '../../mux/libav-muxer.js';
import { MP4 } from '../mp4/muxer.js';
import { MATROSKA_ELEMENTS, WEBM_ELEMENTS } from './annotator.js';

/** A cluster is written whole, so its length is what a killed recording loses. */
const CLUSTER_TIME = SECOND;

/** What a Matroska file holds. */
export const MATROSKA: MuxFormat = {
  title: 'Matroska',
  format: 'matroska',
  src: 'video/x-matroska; audio/x-matroska',
  pads: WITH_SUBTITLES,
  video: `h264 hevc av1 vp9 vp8 vvc theora mpeg4 mpeg2video mpeg1video mjpeg png prores dirac ${WINDOWS_VIDEO}`,
  audio: `opus aac vorbis flac mp3 mp2 mp1 ac3 eac3 dts truehd alac wavpack speex ${WINDOWS_AUDIO}`,
  subtitle: 'text subrip webvtt ass dvd_subtitle dvb_subtitle hdmv_pgs_subtitle',
  pictures: ['I420', 'YUY2', 'UYVY'],
  samples: ['S16LE', 'S16BE', 'S24LE', 'S24BE', 'S32LE', 'S32BE', 'F32LE', 'F64LE', 'U8'],
  limits: MP4.limits,
  stores: SETUP_APART,
  text: 'subrip',
  unsigned: 'pts',
  statesPriming: true,
  annotator: MATROSKA_ELEMENTS,
};

/** What a WebM file holds. */
export const WEBM: MuxFormat = {
  ...MATROSKA,
  title: 'WebM',
  format: 'webm',
  src: 'video/webm; audio/webm',
  video: 'vp9 vp8 av1',
  audio: 'opus vorbis',
  subtitle: 'text webvtt',
  pictures: undefined,
  samples: undefined,
  text: 'webvtt',
  annotator: WEBM_ELEMENTS,
};

/** Matroska and WebM. */
export abstract class MatroskaMuxer extends LibavMuxer {
  @property(STREAMABLE) streamable = false;

  @property({ description: 'Start the times at zero, wherever in running time the earliest stream starts' })
  offsetToZero = false;

  protected settings(seekable: boolean, isLive: boolean): MuxSettings {
    // A live stream, unlike a recording, gets a cluster for each frame.
    const flushes = isLive && (!seekable || this.streamable);
    return {
      options: { cluster_time_limit: CLUSTER_TIME / MILLISECOND, default_mode: 'infer_no_subs' },
      seekable: seekable && !this.streamable,
      origin: this.offsetToZero ? undefined : 0,
      flushes,
      // FFmpeg keeps each frame of audio until the next frame, to put it in the cluster of a keyframe that may follow.
      holds: flushes ? { time: 0, frames: Number(this.#hasAudio) } : { time: CLUSTER_TIME, frames: 2 },
    };
  }

  get #hasAudio(): boolean {
    return this.inputs.some(({ caps }) => caps?.first.name.startsWith('audio/'));
  }
}
