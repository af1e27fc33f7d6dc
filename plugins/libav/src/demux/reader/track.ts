import { SECOND } from '@padlink/plugin-sdk';
import { AV_PKT_DATA_NEW_EXTRADATA } from 'node-av/constants';
import type { Packet, Stream } from 'node-av/lib';
import { codecQuirks, type CodecQuirks } from '../../codecs/quirks.js';
import type { PacketRepair } from '../../containers/quirks.js';
import { toNanoseconds } from '../../native/ffmpeg.js';
import type { StreamFacts } from './types.js';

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
  /** Puts right what FFmpeg's demuxer gets wrong about its packets. */
  repair: PacketRepair | undefined;
  readonly #quirks: CodecQuirks;
  readonly #frameSize: number;
  #setup: Uint8Array | undefined;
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
    this.#quirks = codecQuirks(facts.codec);
    this.#setup = facts.extradata;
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
    // After a packet that gives no samples, the second is the one whose time muxers do not round.
    const isSilent = this.#quirks.startsSilent && this.atStart;
    if (this.needsFirstPackets && !isSilent) this.#grid = { stated, exact, step: this.#stepFor(packetSize) };
    const grid = this.#grid;
    if (!grid || grid.step <= this.tick) return exact;
    const elapsed = Math.round((stated - grid.stated) / grid.step) * grid.step;
    return Math.abs(stated - grid.stated - elapsed) <= this.tick + 1 ? Math.round(grid.exact + elapsed) : exact;
  }

  /** What the stream is from this packet on, if that brings another set-up for its decoder. */
  restatedBy(packet: Packet): StreamFacts | undefined {
    const extradata = packet.getSideData(AV_PKT_DATA_NEW_EXTRADATA);
    if (!extradata || (this.#setup && extradata.equals(this.#setup))) return undefined;
    this.#setup = extradata;
    return { ...this.facts, extradata, ...this.#quirks.factsOfSetup?.(extradata) };
  }

  #stepFor(packetSize: number): number {
    const { facts } = this;
    return (SECOND * (this.#quirks.packetStep?.(facts, packetSize) || this.#frameSize)) / facts.rate || 0;
  }
}
