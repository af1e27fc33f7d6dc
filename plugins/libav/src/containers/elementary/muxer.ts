import type { MuxFormat } from '../../mux/formats.js';
import { LibavMuxer, type MuxSettings } from '../../mux/libav-muxer.js';

const ONE_STREAM = { pads: { sink: ['audio'] }, video: '', stores: {} } as const;

/** MP3 frames after an ID3v2 tag, and a frame that states their number, delay and padding. */
export const MP3_FILE: MuxFormat = {
  ...ONE_STREAM,
  title: 'MP3',
  format: 'mp3',
  src: 'application/x-id3',
  audio: 'mp3',
  statesPriming: true,
  cover: 'stream',
};

/** FLAC frames after their blocks of metadata. */
export const FLAC_FILE: MuxFormat = {
  ...ONE_STREAM,
  title: 'FLAC',
  format: 'flac',
  src: 'audio/x-flac',
  audio: 'flac',
  cover: 'stream',
};

/** AAC frames that each have a header. */
export const ADTS_FILE: MuxFormat = {
  ...ONE_STREAM,
  title: 'ADTS',
  format: 'adts',
  src: 'audio/mpeg, mpegversion=4, stream-format=adts',
  audio: 'aac',
  stores: { aac: 'adts' },
};

/** A file of one stream of sound, which has nothing to set. */
export abstract class AudioFileMuxer extends LibavMuxer {
  protected settings(): MuxSettings {
    return {};
  }
}
