import { element, generateFeatures, type ElementClass } from '@padlink/plugin-sdk';
import { AVI, AviMuxer } from '../containers/avi/muxer.js';
import { ADTS_FILE, AudioFileMuxer, MP3_FILE } from '../containers/elementary/muxer.js';
import { FLV, FlvMuxer } from '../containers/flv/muxer.js';
import { MATROSKA, MatroskaMuxer, WEBM } from '../containers/matroska/muxer.js';
import { MP4, QUICKTIME, QuickTimeMuxer } from '../containers/mp4/muxer.js';
import { TRANSPORT_STREAM, TransportMuxer } from '../containers/mpegts/muxer.js';
import { OGG, OggMuxer } from '../containers/ogg/muxer.js';
import { sinkCapsOf, type MuxFormat } from './formats.js';
import type { LibavMuxer } from './libav-muxer.js';

/** For each element, what it writes and the class that has its properties. */
const MUXERS: Record<string, [row: MuxFormat, Base: abstract new () => LibavMuxer]> = {
  mp4mux: [MP4, QuickTimeMuxer],
  qtmux: [QUICKTIME, QuickTimeMuxer],
  matroskamux: [MATROSKA, MatroskaMuxer],
  webmmux: [WEBM, MatroskaMuxer],
  oggmux: [OGG, OggMuxer],
  mpegtsmux: [TRANSPORT_STREAM, TransportMuxer],
  flvmux: [FLV, FlvMuxer],
  avimux: [AVI, AviMuxer],
  id3v2mux: [MP3_FILE, AudioFileMuxer],
  avmux_adts: [ADTS_FILE, AudioFileMuxer],
};

function declare(name: string): ElementClass {
  const [row, Base] = MUXERS[name];
  const pads = Object.entries(row.pads).map(
    ([pad, types]) => [pad, { direction: 'sink', presence: 'request', caps: sinkCapsOf(row, types) }] as const,
  );
  const description = `Writes ${row.title} files`;
  return element({
    name,
    klass: 'Codec/Muxer',
    description,
    rank: 'PRIMARY',
    src: row.src,
    pads: Object.fromEntries(pads),
  })(
    class extends (Base as typeof AviMuxer) {
      protected readonly row = row;
    },
  );
}

/** An element for each container that can be written. */
export const muxers = generateFeatures((only) =>
  Object.keys(MUXERS)
    .filter((name) => (only ?? name) === name)
    .map(declare),
);
