import {
  AudioTrim,
  MediaError,
  SECOND,
  type AggregatorInput,
  type MediaBuffer,
  type Segment,
} from '@padlink/plugin-sdk';
import { codecQuirks } from '../codecs/quirks.js';
import { AudioTimes, longestPrimingOf } from './audio-times.js';
import type { MuxFormat, TrackType } from './formats.js';
import { DecodingTimes, PresentationTimes, type TimingStage } from './frame-times.js';
import { TrackFormat } from './track-format.js';

/** The rate assumed of pictures that have neither times nor a frame rate, as players do. */
const USUAL_FRAME_RATE = 25;
/** After a gap this long, the next picture is not expected to be shown before any that came earlier. */
const LONGEST_STILL = 30 * SECOND;
/** What a frame costs to keep, beside its bytes. */
const FRAME_OVERHEAD = 512;

/** One input of a muxer. It brings what arrives into the container's form and into running time, and queues it. */
export class Track {
  /** Frames that are ready to write. Each has both of its times. */
  readonly queue: MediaBuffer[] = [];
  /** The memory that `queue` holds. */
  bytes = 0;
  readonly format: TrackFormat;
  /** No frame that joins `queue` will be decoded before this. */
  position = -Infinity;
  /** How far its input has come, which is further if frames are held to work out their times. */
  reached: number | undefined;
  /** Whether the latest from its input was a gap. */
  isInGap = false;
  /** The others go on without it, until it has data again. */
  isLate = false;
  ended = false;
  isLive = false;
  /** Hidden sound at its start was left out, all but what a decoder needs to settle. */
  isCut = false;
  /** How long its frames last: the longest of audio, and the first of video, since a later one may span a pause. */
  frameTime = 0;
  #stages: TimingStage[] = [];
  #held = 0;
  /** Hidden frames after the last that is shown. They are written only if one that may need them follows. */
  #hidden: MediaBuffer[] = [];
  #hasShown = false;
  #segment: Segment | undefined;
  /** When the latest frame from its input is decoded. */
  #latest = -Infinity;
  #interval: number | undefined;
  /** When the latest frame that joined `queue` ends. */
  #queuedUntil = -Infinity;

  constructor(
    readonly input: AggregatorInput,
    row: MuxFormat,
  ) {
    this.format = new TrackFormat(input.pad, row);
  }

  /** Whether frames have arrived that are not in `queue` yet. */
  get isHolding(): boolean {
    return this.#held > 0;
  }

  /** The nanoseconds for which frames are held to work out their times. */
  get heldTime(): number {
    return this.#stages.reduce((frames, { depth = 0 }) => frames + depth, 0) * this.frameTime;
  }

  /** Other tracks may be written up to here. A live one is not waited for until its latest frame is over. */
  get horizon(): number {
    return this.isLive ? Math.max(this.position, this.#queuedUntil) : this.position;
  }

  /** Whether its input has a format that `update` has yet to see. */
  get isBehindCaps(): boolean {
    return this.input.caps !== this.format.given;
  }

  /** Follows the format of its input. */
  update(): void {
    const { caps } = this.input;
    const { format } = this;
    if (!caps || caps === format.given) return;
    this.isLive = this.input.pad.queryPeer({ type: 'latency' })?.live ?? false;
    const isFresh = format.setCaps(caps);
    if (format.type === 'audio') {
      this.drain();
      this.#stages = [new AudioTimes(format.codec, format.current ?? caps)];
    } else if (isFresh)
      this.#stages = this.#reorders
        ? [new PresentationTimes(format.codec, () => format.current, this.isLive), new DecodingTimes(this.isLive)]
        : [];
  }

  /** Moves the head of its input towards `queue`. */
  take(): void {
    const { segment } = this.input;
    const frame = this.input.take();
    if (!frame) return;
    if (segment !== this.#segment) this.#dropHidden();
    this.#segment = segment;
    if (!toRunningTime(frame, segment, this.format.type)) return frame.release();
    const { pts, dts = pts, duration = 0, size } = frame;
    this.isLate = false;
    this.isInGap = size === 0;
    if (size === 0) {
      frame.release();
      return this.#skipTo((dts ?? -Infinity) + duration);
    }
    if (this.format.type === 'video') {
      frame.duration ??= this.#frameDuration(frame);
      this.frameTime ||= frame.duration ?? 0;
    }
    this.reached = dts ?? (this.reached ?? 0) + (frame.duration ?? 0);
    this.#latest = this.reached;
    const converted = this.format.convert(frame);
    // The priming of a joined file is needed to decode what follows.
    if (converted.decodeOnly && this.#hasShown && !AudioTrim.get(converted)?.start) return this.#hide(converted);
    if (converted.decodeOnly && this.#isBeforePriming(converted)) {
      this.isCut = true;
      return converted.release();
    }
    this.#hasShown ||= !converted.decodeOnly;
    const due = this.#hidden.length > 0 ? [...this.#hidden.splice(0), converted] : [converted];
    this.#held += due.length;
    this.#enqueue(this.#stages.reduce((frames, stage) => frames.flatMap((each) => stage.push(each)), due));
  }

  /** Queues the frames that it holds back. */
  drain(): void {
    const drain = (frames: MediaBuffer[], stage: TimingStage): MediaBuffer[] => [
      ...frames.flatMap((frame) => stage.push(frame)),
      ...stage.drain(),
    ];
    this.#enqueue(this.#stages.reduce(drain, []));
  }

  end(): void {
    this.ended = true;
    this.#dropHidden();
    this.drain();
  }

  /** Removes the first frame of `queue`. */
  shift(): MediaBuffer {
    const frame = this.queue.shift()!;
    this.bytes -= frame.size + FRAME_OVERHEAD;
    return frame;
  }

  /** Lets go of all its frames. */
  clear(): void {
    for (const frame of [...this.queue.splice(0), ...this.#stages.flatMap((stage) => stage.drain())]) frame.release();
    this.#dropHidden();
    this.bytes = this.#held = 0;
  }

  get #reorders(): boolean {
    return codecQuirks(this.format.codec).reorders === true;
  }

  #frameDuration({ pts, dts = pts }: MediaBuffer): number | undefined {
    const rate = this.format.given?.first.fraction('framerate')?.valueOf();
    if (rate || dts === undefined) return SECOND / (rate || USUAL_FRAME_RATE);
    const step = this.#latest > -Infinity ? Math.abs(dts - this.#latest) : 0;
    if (step > 0) this.#interval = this.#reorders ? Math.min(step, this.#interval ?? step) : step;
    return this.#interval;
  }

  /** Sound goes on well enough without its hidden frames, and no picture after a keyframe needs one from before it. */
  #hide(frame: MediaBuffer): void {
    if (!frame.delta) this.#dropHidden();
    if (this.format.type === 'video') this.#hidden.push(frame);
    else frame.release();
  }

  #isBeforePriming({ pts = 0 }: MediaBuffer): boolean {
    const { type, codec, given } = this.format;
    return type === 'audio' && given !== undefined && pts <= -longestPrimingOf(codec, given);
  }

  #dropHidden(): void {
    for (const frame of this.#hidden.splice(0)) frame.release();
  }

  #skipTo(time: number): void {
    this.reached = Math.max(this.reached ?? time, time);
    if (time - this.#latest > LONGEST_STILL) this.drain();
    if (!this.isHolding) this.position = Math.max(this.position, time);
  }

  #enqueue(frames: MediaBuffer[]): void {
    for (const frame of frames) {
      this.#held--;
      frame.pts ??= frame.dts ?? (this.position > -Infinity ? this.position + (frame.duration ?? 0) : 0);
      if (!this.#reorders) frame.dts = frame.pts;
      this.position = frame.dts ?? frame.pts;
      this.#queuedUntil = this.position + (frame.duration ?? 0);
      if (this.format.type === 'audio') this.frameTime = Math.max(this.frameTime, frame.duration ?? 0);
      this.bytes += frame.size + FRAME_OVERHEAD;
      this.queue.push(frame);
    }
  }
}

/** Rewrites a frame's times, and says whether to keep it. Other than text, frames before the segment are needed. */
function toRunningTime(frame: MediaBuffer, segment: Segment, type: TrackType | undefined): boolean {
  const { format, base, start, rate } = segment;
  if (format !== 'time') return true;
  if (rate < 0) throw new MediaError('unsupported', 'encoded media cannot be written in reverse; decode it first');
  if (type === 'subtitle' && frame.pts !== undefined) {
    const shown = segment.clip(frame.pts, frame.pts + (frame.duration ?? 0));
    if (!shown) return false;
    frame.pts = shown.start;
    frame.dts = undefined;
    frame.duration = shown.stop - shown.start;
  }
  const { pts, duration } = frame;
  const isBefore = start > 0 && pts !== undefined && pts < start && pts + (duration ?? 0) <= start;
  frame.decodeOnly ||= isBefore || (pts !== undefined && pts >= (segment.stop ?? Infinity));
  const running = (time: number | undefined): number | undefined =>
    time === undefined ? undefined : base + (time - start) / rate;
  frame.pts = running(frame.pts);
  frame.dts = running(frame.dts);
  frame.duration &&= frame.duration / rate;
  return true;
}
