import type { MuxFormat } from '../../mux/formats.js';
import { LibavMuxer, type MuxSettings } from '../../mux/libav-muxer.js';
import { ID3_TAG, OPTIONAL_ID3_TAG } from './annotator.js';

const ONE_STREAM = { pads: { sink: ['audio'] }, video: '', stores: {} } as const;

/** MP3 frames after an ID3v2 tag, and a frame that states their number, delay and padding. */
export const MP3_FILE: MuxFormat = {
  ...ONE_STREAM,
  title: 'MP3',
  format: 'mp3',
  src: 'application/x-id3',
  audio: 'mp3',
  statesPriming: true,
  // FFmpeg would put a second tag after ours.
  options: { id3v2_version: 0 },
  annotator: ID3_TAG,
};

/** AAC frames that each have a header. */
export const ADTS_FILE: MuxFormat = {
  ...ONE_STREAM,
  title: 'ADTS',
  format: 'adts',
  src: 'audio/mpeg, mpegversion=4, stream-format=adts',
  audio: 'aac',
  stores: { aac: 'adts' },
  annotator: OPTIONAL_ID3_TAG,
};

/** A file of one stream of sound, which has nothing to set. */
export abstract class AudioFileMuxer extends LibavMuxer {
  protected settings(): MuxSettings {
    return {};
  }
}
