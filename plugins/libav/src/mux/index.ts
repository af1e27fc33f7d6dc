import { element, generateFeatures, type ElementClass } from '@padlink/plugin-sdk';
import { ADTS_FILE, AudioFileMuxer, MP3_FILE } from '../containers/elementary/muxer.js';
import * as formats from './formats.js';
import type { LibavMuxer } from './libav-muxer.js';
import { AviMuxer, FlvMuxer, MatroskaMuxer, OggMuxer, QuickTimeMuxer, TransportMuxer } from './muxers.js';

/** For each element, what it writes and the class that has its properties. */
const MUXERS: Record<string, [row: formats.MuxFormat, Base: abstract new () => LibavMuxer]> = {
  mp4mux: [formats.MP4, QuickTimeMuxer],
  qtmux: [formats.QUICKTIME, QuickTimeMuxer],
  matroskamux: [formats.MATROSKA, MatroskaMuxer],
  webmmux: [formats.WEBM, MatroskaMuxer],
  oggmux: [formats.OGG, OggMuxer],
  mpegtsmux: [formats.TRANSPORT_STREAM, TransportMuxer],
  flvmux: [formats.FLV, FlvMuxer],
  avimux: [formats.AVI, AviMuxer],
  id3v2mux: [MP3_FILE, AudioFileMuxer],
  avmux_adts: [ADTS_FILE, AudioFileMuxer],
};

function declare(name: string): ElementClass {
  const [row, Base] = MUXERS[name];
  const pads = Object.entries(row.pads).map(
    ([pad, types]) => [pad, { direction: 'sink', presence: 'request', caps: formats.sinkCapsOf(row, types) }] as const,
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
