import { AV_PKT_DATA_SKIP_SAMPLES } from 'node-av/constants';
import type { Packet } from 'node-av/lib';
import type { EndsEarly } from '../../demux/formats/row.js';
import { BoundaryFinder, type Concatenation } from '../../demux/reader/boundaries.js';
import type { Part } from '../../demux/reader/part.js';
import type { Track } from '../../demux/reader/track.js';
import { toNanoseconds } from '../../native/ffmpeg.js';
import type { ContainerQuirks, PacketRepair } from '../quirks.js';
import { OggInspector } from './inspector.js';
import { scanOgg } from './metadata.js';
import {
  endsWithPage,
  FIRST_PAGE,
  isLastPage,
  LONGEST_HEADER,
  pageSize,
  SEGMENTS_AT,
  SEQUENCE_AT,
  SERIAL_AT,
} from './pages.js';

/** FFmpeg can give the last packet of a short file a negative duration, as an unsigned 32-bit number. */
const WRAPPED_DURATION = 1n << 31n;

/** Ends a link of a chained file. FFmpeg cannot follow a change of format, and starts its times again at any. */
class LinkBoundaryFinder extends BoundaryFinder {
  protected readonly lookahead = LONGEST_HEADER;
  #hadData = false;

  protected step(bytes: Buffer, at: number, position: number): number {
    const size = pageSize(bytes, at);
    if (size === undefined) return 1;
    if (!(bytes[at + 5] & FIRST_PAGE)) this.#hadData = true;
    else if (this.#hadData) this.end = position;
    return size;
  }
}

/** The clock of an Ogg stream is the number of its pages. */
const CHAINING: Concatenation = {
  boundaryFinder: (input, start) => new LinkBoundaryFinder(input, start),
  advance: (from, to) => to - from,
  usualStep: [0, Infinity],
  marks(bytes, position) {
    const marks = [];
    for (let at = 0, size; (at = bytes.indexOf('OggS', at)) >= 0; at += size ?? 1) {
      if (!(size = pageSize(bytes, at))) continue;
      const [key, clock] = [SERIAL_AT, SEQUENCE_AT].map((offset) => bytes.readUInt32LE(at + offset));
      marks.push({ position: position + at, key, clock });
    }
    return marks;
  },
};

class OggRepair implements PacketRepair {
  /** After a seek, where the stream's first page is, or `next` until that is known. */
  #firstPage: number | 'next' | undefined;
  /** The ticks by which FFmpeg's times for Vorbis are late. */
  #lateness = 0n;

  constructor(
    private readonly track: Track,
    private readonly part: Part,
  ) {}

  afterSeek(): void {
    if (this.track.facts.type === 'audio') this.#firstPage = 'next';
  }

  mend(packet: Packet): 'drop' | undefined {
    if (this.#firstPage !== undefined && this.#isInFirstPage(packet)) return 'drop';
    if (this.track.facts.codec === 'vorbis') this.#mendVorbis(packet);
    return undefined;
  }

  durationOf(stated: bigint): bigint {
    return stated < WRAPPED_DURATION ? stated : 0n;
  }

  /** A page has its time at its end, so after a seek FFmpeg can only guess those of the first page's packets. */
  #isInFirstPage({ pos, pts }: Packet): boolean {
    const { tick, start = 0 } = this.track;
    const position = Number(pos);
    const isAtStart = (toNanoseconds(pts, tick) ?? Infinity) <= start;
    if (this.#firstPage === 'next') this.#firstPage = isAtStart ? undefined : position;
    else if (position > (this.#firstPage ?? 0)) this.#firstPage = undefined;
    return this.#firstPage !== undefined;
  }

  #isInLastPage({ pos }: Packet): boolean {
    const { input, layout } = this.part;
    return isLastPage(input.peek(layout.start + Number(pos), SEGMENTS_AT));
  }

  /** Where all of Vorbis is in one page, FFmpeg takes its first packet to give samples, and so trims as many too much. */
  #mendVorbis(packet: Packet): void {
    if (packet.pts === 0n && this.#isInLastPage(packet)) this.#lateness = packet.duration;
    const lateness = this.#lateness;
    if (lateness === 0n) return;
    if (toNanoseconds(packet.pts, this.track.tick) !== undefined) packet.dts = packet.pts -= lateness;
    const skip = packet.getSideData(AV_PKT_DATA_SKIP_SAMPLES);
    const excess = skip?.readUInt32LE(4);
    // A trim of more than the whole packet is ignored and loses nothing, as in FFmpeg and GStreamer.
    if (!skip || !excess || BigInt.asIntN(32, packet.duration) < 0n) return;
    const mended = Buffer.from(skip);
    mended.writeUInt32LE(Math.max(0, excess - Number(lateness)), 4);
    packet.addSideData(AV_PKT_DATA_SKIP_SAMPLES, mended);
    packet.duration += lateness;
  }
}

/** The file ends inside a page. */
export const oggEndsEarly: EndsEarly = ({ lastBytes }) => !endsWithPage(lastBytes);

/** What FFmpeg's Ogg demuxer needs. */
export const OGG_QUIRKS: ContainerQuirks = {
  scan: scanOgg,
  concatenation: CHAINING,
  Inspector: OggInspector,
  hasFullHeader: true,
  isWholeFile: true,
  countsPriming: true,
  countsStart: 'sometimes',
  repairFor: (track, part) => new OggRepair(track, part),
};
