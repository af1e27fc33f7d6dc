import { SECOND } from '@padlink/plugin-sdk';
import { opusSampleCount } from '@padlink/plugin-sdk/bitstream';
import { AV_PKT_DATA_SKIP_SAMPLES } from 'node-av/constants';
import type { Packet } from 'node-av/lib';
import { codecQuirks } from '../../codecs/quirks.js';
import type { IndexLast, StatedSize } from '../../demux/formats/row.js';
import type { Part } from '../../demux/reader/part.js';
import type { Track } from '../../demux/reader/track.js';
import type { ContainerQuirks, PacketRepair } from '../quirks.js';
import { LONGEST_START, startOf } from '../signatures.js';
import { checkFrames } from './checks.js';
import { CutCues } from './cut-cues.js';
import { FragmentInspector } from './inspector.js';
import { scanMp4 } from './metadata.js';

/** The samples in two of the longest frames of Opus. A packet further from the end is not looked into. */
const OPUS_REACH = 2 * 2880;

/** The end of the last top-level box of an MP4 file whose header is among the first bytes. */
export const boxesSize: StatedSize = (bytes) => {
  let at = 0;
  while (at + 16 <= bytes.length) {
    const short = bytes.readUInt32BE(at);
    const length = short === 1 ? Number(bytes.readBigUInt64BE(at + 8)) : short;
    if (length < 8 || !/^[a-z]{4}$/.test(bytes.toString('latin1', at + 4, at + 8))) return undefined;
    at += length;
  }
  return at;
};

/** The media box comes before the movie box. */
export const mediaBoxFirst: IndexLast = async (input) => {
  for (let at = (await startOf(input, 'mov')) ?? Infinity; at < LONGEST_START;) {
    const header = (await input.peek(at + 8)).subarray(at);
    const type = header.toString('latin1', 4);
    if (type === 'mdat') return true;
    if (header.length < 8 || type === 'moov' || type === 'moof' || header.readUInt32BE(0) < 8) return false;
    at += header.readUInt32BE(0);
  }
  return true;
};

/** FFmpeg measures the padding of sound from the track's length, and so takes as much for padding as the track begins late. */
function mendLatePadding({ start = 0, end = Infinity, tick, facts }: Track, packet: Packet): undefined {
  const miscounted = Math.min(start, Number(packet.pts + packet.duration) * tick - (end - start));
  const stated = miscounted > tick ? packet.getSideData(AV_PKT_DATA_SKIP_SAMPLES) : null;
  if (!stated) return;
  const skip = Buffer.from(stated);
  skip.writeUInt32LE(Math.max(0, skip.readUInt32LE(4) - Math.round((miscounted * facts.rate) / SECOND)), 4);
  packet.addSideData(AV_PKT_DATA_SKIP_SAMPLES, skip);
}

/** Has the decoder drop what an Opus packet holds past the end of its track. FFmpeg miscounts that. */
function trimOpus({ end = Infinity, tick, facts }: Track, packet: Packet): undefined {
  const left = (end - Number(packet.pts) * tick) * (facts.rate / SECOND);
  const bytes = left > 0 && left < OPUS_REACH ? packet.data : null;
  const excess = bytes ? opusSampleCount(bytes) - Math.round(left) : 0;
  if (excess <= 0) return;
  const skip = Buffer.from(packet.getSideData(AV_PKT_DATA_SKIP_SAMPLES) ?? Buffer.alloc(10));
  skip.writeUInt32LE(excess, 4);
  packet.addSideData(AV_PKT_DATA_SKIP_SAMPLES, skip);
}

/**
 * MP4 states how long after one picture the next is decoded. Where pictures are reordered, a pause is thus given to
 * another than the one that stays on screen, which would then seem to last over those that follow it.
 */
class ReorderedDurations implements PacketRepair {
  #shortest: bigint | undefined;
  /** From decoding to showing, for the latest picture. */
  #delay: bigint | undefined;
  #isReordered = false;

  constructor(private readonly track: Track) {}

  mend(packet: Packet): undefined {
    const { pts, dts, duration } = packet;
    const { end = Infinity, tick } = this.track;
    this.#isReordered ||= pts - dts !== (this.#delay ?? pts - dts);
    this.#delay = pts - dts;
    if (duration > 0n && duration < (this.#shortest ?? Infinity)) this.#shortest = duration;
    const endsTrack = Math.abs(Number(pts + duration) - end / tick) < 1;
    if (this.#isReordered && !endsTrack && this.#shortest && duration >= 2n * this.#shortest)
      packet.duration = this.#shortest;
  }
}

function repairFor(track: Track, { layout }: Part): PacketRepair | undefined {
  const { codec, index } = track.facts;
  const cut = layout.notes.cutTracks[index];
  if (cut) return new CutCues(cut);
  if (codec === 'opus') return { mend: (packet) => mendLatePadding(track, packet) ?? trimOpus(track, packet) };
  if (track.facts.type === 'audio' && (track.start ?? 0) > 0)
    return { mend: (packet) => mendLatePadding(track, packet) };
  return codecQuirks(codec).reorders ? new ReorderedDurations(track) : undefined;
}

/** What FFmpeg's MP4 demuxer needs. */
export const MP4_QUIRKS: ContainerQuirks = {
  scan: scanMp4,
  Inspector: FragmentInspector,
  check: checkFrames,
  mayBringSetup: ({ facts }, isKey) => isKey && facts.type === 'video',
  // As where subtitles begin before the sound and pictures.
  countsStart: 'sometimes',
  repairFor,
};
