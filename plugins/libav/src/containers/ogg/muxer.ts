import { property, SECOND } from '@padlink/plugin-sdk';
import { NUMBERED, type MuxFormat } from '../../mux/formats.js';
import { LibavMuxer, type MuxSettings } from '../../mux/libav-muxer.js';
import { OGG_COMMENTS } from './annotator.js';

const MICROSECOND = 1000;

/** What an Ogg file holds. */
export const OGG: MuxFormat = {
  title: 'Ogg',
  format: 'ogg',
  src: 'application/ogg; audio/ogg; video/ogg',
  pads: NUMBERED,
  video: 'theora vp8',
  audio: 'vorbis opus flac speex',
  stores: {},
  unsigned: 'pts',
  statesPriming: true,
  countsFrames: true,
  hidesEmpty: ['vp8'],
  annotator: OGG_COMMENTS,
};

/** Ogg. */
export abstract class OggMuxer extends LibavMuxer {
  @property({
    type: 'int',
    min: 1000,
    description: 'The most nanoseconds of a stream to gather in one page; a live stream gathers none',
  })
  maxPageDelay = SECOND / 2;

  protected settings(seekable: boolean, isLive: boolean): MuxSettings {
    // A live stream, unlike a recording, gets a page for each frame.
    const page = isLive && !seekable ? MICROSECOND : this.maxPageDelay;
    // FFmpeg keeps each stream's latest page, in case that has to be marked as the last.
    const holds = { time: 2 * page, frames: 2 };
    return { options: { page_duration: Math.round(page / MICROSECOND) }, seekable: false, holds };
  }
}
