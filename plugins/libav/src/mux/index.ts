import { element, generateFeatures, type ElementClass } from '@padlink/plugin-sdk';
import { ASF, AsfMuxer } from '../containers/asf/muxer.js';
import { AVI, AviMuxer } from '../containers/avi/muxer.js';
import { ADTS_FILE, AudioFileMuxer, MP3_FILE } from '../containers/elementary/muxer.js';
import { FLAC_FILE, FlacMuxer } from '../containers/flac/muxer.js';
import { FLV, FlvMuxer } from '../containers/flv/muxer.js';
import { MATROSKA, MatroskaMuxer, WEBM } from '../containers/matroska/muxer.js';
import { MP4, QUICKTIME, QuickTimeMuxer } from '../containers/mp4/muxer.js';
import { TRANSPORT_STREAM, TransportMuxer } from '../containers/mpegts/muxer.js';
import { OGG, OggMuxer } from '../containers/ogg/muxer.js';
import { sinkCapsOf, TRACK_TYPES, type MuxFormat } from './formats.js';
import { keptByContainer } from './keeps.js';
import type { LibavMuxer } from './libav-muxer.js';

/** For each element, what it writes, the class that has its properties, and the extensions of its files. One with none is only for launch lines. */
const MUXERS: Record<string, [row: MuxFormat, Base: abstract new () => LibavMuxer, extensions: string[]]> = {
  mp4mux: [MP4, QuickTimeMuxer, ['mp4', 'm4v', 'm4a', 'm4b']],
  qtmux: [QUICKTIME, QuickTimeMuxer, ['mov']],
  matroskamux: [MATROSKA, MatroskaMuxer, ['mkv', 'mka']],
  webmmux: [WEBM, MatroskaMuxer, ['webm']],
  oggmux: [OGG, OggMuxer, ['ogg', 'oga', 'ogv', 'opus']],
  mpegtsmux: [TRANSPORT_STREAM, TransportMuxer, ['ts']],
  flvmux: [FLV, FlvMuxer, ['flv']],
  avimux: [AVI, AviMuxer, ['avi']],
  id3v2mux: [MP3_FILE, AudioFileMuxer, ['mp3']],
  flactag: [FLAC_FILE, FlacMuxer, ['flac']],
  avmux_adts: [ADTS_FILE, AudioFileMuxer, ['aac']],
  asfmux: [ASF, AsfMuxer, []],
};

function declare(name: string): ElementClass {
  const [row, Base, extensions] = MUXERS[name];
  const pads = Object.entries(row.pads).map(
    ([pad, types]) => [pad, { direction: 'sink', presence: 'request', caps: sinkCapsOf(row, types) }] as const,
  );
  const held = TRACK_TYPES.filter((type) => row[type]);
  const description = `Writes ${row.title} files`;
  return element({
    name,
    klass: ['Codec/Muxer', ...held.map((type) => type[0].toUpperCase() + type.slice(1))].join('/'),
    extensions,
    keeps: keptByContainer(row.format),
    description,
    rank: extensions.length > 0 ? 'PRIMARY' : 'NONE',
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
