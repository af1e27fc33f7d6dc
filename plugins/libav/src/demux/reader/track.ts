import { SECOND } from '@padlink/plugin-sdk';
import { AV_PKT_DATA_SKIP_SAMPLES } from 'node-av/constants';
import type { Packet, Stream } from 'node-av/lib';
import { toNanoseconds } from '../../native/ffmpeg.js';
import type { StreamFacts } from './types.js';

/** For codecs whose packets vary in length, the samples that each length is a multiple of. */
const SHORTEST_PACKETS: Readonly<Record<string, number | undefined>> = { opus: 120, vorbis: 64 };
/** The samples in a frame of Opus, by the five bits that begin a packet. */
const OPUS_FRAMES = [
  ...[0, 1, 2].flatMap(() => [480, 960, 1920, 2880]),
  ...[0, 1].flatMap(() => [480, 960]),
  ...[0, 1, 2, 3].flatMap(() => [120, 240, 480, 960]),
];

/** One stream of an open container, and how its timestamps become times. */
export class Track {
  /** Nanoseconds per tick of the stream's timestamps. */
  readonly tick: number;
  /** How long the samples last that the decoder drops at the start. */
  readonly priming: number;
  /** When it starts and ends, by the container's own clock. */
  readonly start: number | undefined;
  readonly end: number | undefined;
  /** No keyframe has been read since the input was opened. */
  atStart = true;
  /** After a seek in Ogg, where its first page is, or `next` until that is known. */
  firstPage: number | 'next' | undefined;
  readonly #frameSize: number;
  /** The ticks by which FFmpeg's times are late. */
  #lateness = 0n;
  /** Of audio whose ticks are longer than a sample: its first packet, and the steps in which the others follow. */
  #grid: { readonly stated: number; readonly exact: number; readonly step: number } | undefined;

  constructor(
    readonly facts: StreamFacts,
    { timeBase, codecpar, startTime, duration }: Stream,
  ) {
    this.tick = (SECOND * timeBase.num) / timeBase.den;
    this.priming = facts.rate ? Math.round((SECOND * codecpar.initialPadding) / facts.rate) : 0;
    this.start = toNanoseconds(startTime, this.tick);
    this.end = (this.start ?? 0) + (toNanoseconds(duration, this.tick) ?? NaN) || undefined;
    this.#frameSize = codecpar.frameSize;
  }

  /** Whether its times will be exact after a seek only if its first packets are read before. */
  get needsFirstPackets(): boolean {
    return this.facts.type === 'audio' && this.tick * this.facts.rate > 1.5 * SECOND && !this.#grid;
  }

  /** A timestamp as a time from `origin`. Where a container has rounded the times of audio, that is undone. */
  timeOf(timestamp: bigint, origin: number, packetSize: number): number | undefined {
    const time = toNanoseconds(timestamp, this.tick);
    if (time === undefined) return undefined;
    const stated = time - origin;
    // Coarse ticks can put the end of the priming before zero, where good samples would be clipped.
    const exact = stated < 0 && Math.abs(stated + this.priming) < this.tick ? -this.priming : stated;
    // The first packet of Vorbis gives no samples, and the second is the one whose time muxers do not round.
    const isSilent = this.facts.codec === 'vorbis' && this.atStart;
    if (this.needsFirstPackets && !isSilent) this.#grid = { stated, exact, step: this.#stepFor(packetSize) };
    const grid = this.#grid;
    if (!grid || grid.step <= this.tick) return exact;
    const elapsed = Math.round((stated - grid.stated) / grid.step) * grid.step;
    return Math.abs(stated - grid.stated - elapsed) <= this.tick + 1 ? Math.round(grid.exact + elapsed) : exact;
  }

  /** Has the decoder drop what an Opus packet holds past the end of its track. FFmpeg miscounts that. */
  trimOpus(packet: Packet): void {
    const left = ((this.end ?? Infinity) - Number(packet.pts) * this.tick) * (this.facts.rate / SECOND);
    const bytes = left > 0 && left < 2 * Math.max(...OPUS_FRAMES) ? packet.data : null;
    if (!bytes?.length) return;
    const excess = OPUS_FRAMES[bytes[0] >> 3] * [1, 2, 2, bytes[1] & 0x3f][bytes[0] & 3] - Math.round(left);
    if (excess <= 0) return;
    const skip = Buffer.from(packet.getSideData(AV_PKT_DATA_SKIP_SAMPLES) ?? Buffer.alloc(10));
    skip.writeUInt32LE(excess, 4);
    packet.addSideData(AV_PKT_DATA_SKIP_SAMPLES, skip);
  }

  /**
   * Where all of Vorbis is in one Ogg page, FFmpeg takes its first packet to give samples, and so trims as many
   * too much at the end. `endsInPage` says whether the packet's page is the last.
   */
  mendVorbis(packet: Packet, endsInPage: () => boolean): void {
    if (packet.pts === 0n && endsInPage()) this.#lateness = packet.duration;
    const lateness = this.#lateness;
    if (lateness === 0n) return;
    if (toNanoseconds(packet.pts, this.tick) !== undefined) packet.dts = packet.pts -= lateness;
    const skip = packet.getSideData(AV_PKT_DATA_SKIP_SAMPLES);
    const excess = skip?.readUInt32LE(4);
    // A trim of more than the whole packet is ignored and loses nothing, as in FFmpeg and GStreamer.
    if (!skip || !excess || BigInt.asIntN(32, packet.duration) < 0n) return;
    const mended = Buffer.from(skip);
    mended.writeUInt32LE(Math.max(0, excess - Number(lateness)), 4);
    packet.addSideData(AV_PKT_DATA_SKIP_SAMPLES, mended);
    packet.duration += lateness;
  }

  #stepFor(packetSize: number): number {
    const { codec, rate, extradata, layout, bitsPerSample } = this.facts;
    const flacBlock = codec === 'flac' && extradata ? 256 * extradata[2] + extradata[3] : 0;
    const pcmBlock =
      codec.startsWith('pcm_') && bitsPerSample ? (8 * packetSize) / (layout.nbChannels * bitsPerSample) : 0;
    return (SECOND * (SHORTEST_PACKETS[codec] ?? (flacBlock || pcmBlock || this.#frameSize))) / rate || 0;
  }
}
