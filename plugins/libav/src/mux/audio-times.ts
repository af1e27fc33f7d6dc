import {
  AudioTrim,
  AudioInfo,
  MediaError,
  MILLISECOND,
  SECOND,
  type Caps,
  type MediaBuffer,
} from '@padlink/plugin-sdk';
import { codecQuirks, type CodecQuirks } from '../codecs/quirks.js';
import type { TimingStage } from './frame-times.js';

const PADDING = 'libav.padding';
/** The rate assumed of a stream that states none. */
const USUAL_RATE = 48000;
/** How far two times that were each rounded to a millisecond can be off. */
const ROUNDING = 1.05 * MILLISECOND;
/** Audio that starts earlier than this before zero comes from a seek, not from an encoder. */
const LONGEST_PRIMING = 400 * MILLISECOND;

/** No encoder's priming has more samples. */
const MOST_PRIMING_SAMPLES = 5400;

/** The longest that the priming of a stream may last. */
export function longestPrimingOf(codec: string, caps: Caps): number {
  return Math.min(LONGEST_PRIMING, (MOST_PRIMING_SAMPLES * SECOND) / (clockRateOf(codec, caps) || USUAL_RATE));
}

/** The rate in which a codec counts its samples. */
export function clockRateOf(codec: string, caps: Caps): number {
  return codecQuirks(codec).clockRate ?? caps.first.number('rate') ?? 0;
}

/** The samples in each frame of a codec whose frames are all alike, or 0. */
export function frameSizeOf(codec: string, caps: Caps, frames: readonly MediaBuffer[]): number {
  const quirks = codecQuirks(codec);
  if (!quirks.frameSize) return 0;
  const rate = clockRateOf(codec, caps);
  const longest = Math.max(0, ...frames.slice(0, 8).map(({ duration = 0 }) => duration));
  return Math.round((longest * rate) / SECOND) || quirks.frameSize(rate);
}

/** How many samples a packet tells its decoder to drop from its start and from its end. */
function trimOf(frame: MediaBuffer): [start: number, end: number] {
  const { start = 0, end = 0 } = AudioTrim.get(frame) ?? {};
  return [start, end];
}

/** How many samples come before the sound of a stream that begins with `first`. */
export function primingOf(codec: string, caps: Caps, first: MediaBuffer | undefined): number {
  const header = caps.first.bytes('codec_data');
  const stated = header && codecQuirks(codec).priming?.(header);
  if (stated !== undefined) return stated;
  const early = -(first?.pts ?? 0);
  if (early >= LONGEST_PRIMING) return 0;
  const beforeZero = early > 0 ? Math.round((early * clockRateOf(codec, caps)) / SECOND) : 0;
  return beforeZero || (first ? trimOf(first)[0] : 0);
}

/** The samples that a decoder is to drop from the end of a frame that has passed `AudioTimes`. */
export function paddingOf({ meta }: MediaBuffer): number {
  return Number(meta?.[PADDING] ?? 0);
}

/**
 * Fills in the times of audio, and restores to the sample those that a container has rounded to milliseconds. Some
 * containers state the padding of the last frame and others only its shorter duration, so it gives it both.
 */
export class AudioTimes implements TimingStage {
  readonly #quirks: CodecQuirks;
  readonly #raw: AudioInfo | undefined;
  /** The nanoseconds of a sample, and of a block if the codec has them. */
  readonly #sample: number;
  readonly #block: number | undefined;
  /** How long a frame of this codec lasts if nothing says otherwise, or 0. */
  readonly #nominal: number;
  #anchor: number | undefined;
  /** The times of the latest frame. */
  #start = 0;
  #end: number | undefined = 0;
  #usualDuration: number | undefined;
  /** A frame that is shorter than its samples, which are padding only if it is the last. */
  #short: { frame: MediaBuffer; padding: number } | undefined;

  constructor(codec: string, caps: Caps) {
    this.#raw = caps.first.name === 'audio/x-raw' ? AudioInfo.fromCaps(caps) : undefined;
    this.#sample = SECOND / (clockRateOf(codec, caps) || USUAL_RATE);
    this.#quirks = codecQuirks(codec);
    this.#block = this.#quirks.block && this.#quirks.block * this.#sample;
    this.#nominal = frameSizeOf(codec, caps, []) * this.#sample;
  }

  push(frame: MediaBuffer): MediaBuffer[] {
    const time = frame.pts ?? frame.dts ?? this.#end ?? (this.#nominal ? this.#start + this.#nominal : undefined);
    if (time === undefined) {
      frame.release();
      throw new MediaError('unsupported', 'the audio has neither timestamps nor durations; put a parser before it');
    }
    if (this.#end === undefined) this.#usualDuration = this.#wholeBlocks(time - this.#start) || time - this.#start;
    const anchor = this.#anchor ?? time;
    this.#start = time;
    const exact = this.#wholeBlocks(time - anchor);
    this.#anchor = exact === undefined ? time : anchor;
    frame.pts = frame.dts = exact === undefined ? time : anchor + exact;
    const earlier = this.#short ? [this.#short.frame] : [];
    this.#short = undefined;
    this.#measure(frame);
    this.#end = frame.duration === undefined ? undefined : frame.pts + frame.duration;
    return this.#short ? earlier : [...earlier, frame];
  }

  drain(): MediaBuffer[] {
    if (!this.#short) return [];
    const { frame, padding } = this.#short;
    frame.meta = { ...frame.meta, [PADDING]: padding };
    this.#short = undefined;
    return [frame];
  }

  #measure(frame: MediaBuffer): void {
    const [, padding] = trimOf(frame);
    const stated = this.#raw?.durationOf(frame.size / this.#raw.bytesPerFrame) ?? frame.duration;
    const isShort = stated === undefined || stated < (this.#usualDuration ?? 0) - ROUNDING;
    const full = padding > 0 || isShort ? this.#fullDuration(frame, padding) : undefined;
    if (padding > 0) {
      frame.meta = { ...frame.meta, [PADDING]: padding };
      frame.duration = full === undefined ? stated : Math.max(this.#sample, full - padding * this.#sample);
    } else if (full !== undefined && stated !== undefined && stated < full - ROUNDING) {
      this.#short = { frame, padding: Math.round((full - stated) / this.#sample) };
    } else {
      const whole = full ?? this.#wholeBlocks(stated ?? 0);
      frame.duration = whole || stated;
      // The shortest, since a frame before a gap may be stated to last until the next.
      if (whole) this.#usualDuration = Math.min(whole, this.#usualDuration ?? whole);
    }
  }

  /** How long a frame lasts with its padding, if that can be told. */
  #fullDuration(frame: MediaBuffer, padding: number): number | undefined {
    const grid = { sample: this.#sample, wholeBlocks: (length: number) => this.#wholeBlocks(length) };
    if (this.#quirks.paddedDuration) return this.#quirks.paddedDuration(frame, padding, grid);
    return this.#block || frame.duration === undefined ? this.#usualDuration : undefined;
  }

  /** The length of the whole blocks that `length` stands for, if it does. */
  #wholeBlocks(length: number): number | undefined {
    const nearest = this.#block && Math.round(length / this.#block) * this.#block;
    return nearest !== undefined && Math.abs(nearest - length) <= ROUNDING ? nearest : undefined;
  }
}
