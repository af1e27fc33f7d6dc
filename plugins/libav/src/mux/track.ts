import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { AggregatorInput, Caps, MediaBuffer, Segment, Tags } from '@padlink/plugin-sdk';
import { codecOf } from '../codecs/table.js';
import type { Reframer } from '../parse/reframer.js';
import { reframerFor } from '../parse/reframers.js';
import { AudioTimes } from './audio-times.js';
import { sinkCapsOf, type MuxFormat, type TrackType } from './formats.js';
import { DecodingTimes, PresentationTimes, type TimingStage } from './frame-times.js';
import { storedForm } from './payloads.js';

/** Codecs that may decode pictures in another order than they show them. */
const REORDERING = ['h264', 'hevc', 'vvc', 'mpeg1video', 'mpeg2video', 'mpeg4', 'vc1', 'wmv3', 'svq3', 'dirac'];
/** Codecs whose frames say for themselves what size they are. */
const RESIZABLE = ['h264', 'hevc', 'vp8', 'vp9', 'av1', 'mpeg1video', 'mpeg2video', 'mjpeg', 'png'];
/** What a header states of a stream, so that it must not change. */
const FIXED_FIELDS = ['rate', 'channels', 'format', 'width', 'height', 'codec_data'];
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
  /** The library's name for its codec, and its kind, from its first caps on. */
  codec = '';
  type: TrackType | undefined;
  /** The format of its frames, once all of it is known. */
  caps: Caps | undefined;
  /** No frame that joins `queue` will be decoded before this. */
  position = -Infinity;
  /** How far its input has come, which is further if frames are held to work out their times. */
  reached: number | undefined;
  /** Whether the latest from its input was a gap. */
  isInGap = false;
  /** The others go on without it, until it has data again. */
  isLate = false;
  ended = false;
  /** It has had a frame, or a header has described it, so its format can change only as the container allows. */
  isFixed = false;
  #given: Caps | undefined;
  #reframer: Reframer | undefined;
  #stages: TimingStage[] = [];
  #held = 0;
  /** When the latest frame from its input is decoded. */
  #latest = -Infinity;
  #store: (frame: MediaBuffer) => MediaBuffer = (frame) => frame;
  #interval: number | undefined;

  constructor(
    readonly input: AggregatorInput,
    private readonly row: MuxFormat,
  ) {}

  /** Whether frames have arrived that are not in `queue` yet. */
  get isHolding(): boolean {
    return this.#held > 0;
  }

  /** Whether its input has a format that `update` has yet to see. */
  get isBehindCaps(): boolean {
    return this.input.caps !== this.#given;
  }

  /** The tags that came as those of the whole file. */
  get fileTags(): Tags {
    const events = this.input.pad.stickyEvents.filter((event) => event.type === 'tag');
    return events.find(({ scope }) => scope === 'global')?.tags ?? {};
  }

  /** Follows the format of its input. */
  update(): void {
    const { caps } = this.input;
    if (!caps || caps === this.#given) return;
    const { first } = caps;
    if (first.boolean('parsed') === false || first.boolean('framed') === false)
      throw new MediaError('negotiation', `${this.#name} needs ${first.name} in whole frames; put a parser before it`);
    const codec = codecOf(caps) ?? '';
    if (!this.#given || !this.isFixed) this.#begin(codec, caps);
    else if (codec !== this.codec) throw this.#cannotChange(`from ${this.#given.first.name} to ${first.name}`);
    if (this.type === 'audio') {
      this.drain();
      this.#stages = [new AudioTimes(codec, caps)];
    }
    this.#given = caps;
    this.#store = storedForm(this.row, codec, caps);
    this.#reframer?.setCaps(caps, this.row.stores[codec]);
    for (const stage of this.#stages) if (stage instanceof PresentationTimes) stage.setCaps(first);
    this.#setCaps(this.#reframer ? this.#reframer.caps : caps);
  }

  /** Moves the head of its input towards `queue`. */
  take(): void {
    const { segment } = this.input;
    const frame = this.input.take();
    if (!frame) return;
    if (!toRunningTime(frame, segment, this.type)) return frame.release();
    const { pts, dts = pts, duration = 0, size } = frame;
    [this.isLate, this.isInGap] = [false, size === 0];
    if (size === 0) {
      frame.release();
      return this.#skipTo((dts ?? -Infinity) + duration);
    }
    if (this.type === 'video') frame.duration ??= this.#frameDuration(frame);
    this.reached = dts ?? (this.reached ?? 0) + (frame.duration ?? 0);
    this.#latest = this.reached;
    this.#held++;
    this.isFixed = true;
    this.#enqueue(this.#stages.reduce((frames, stage) => frames.flatMap((each) => stage.push(each)), [frame]));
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
    this.drain();
  }

  /** Removes the first frame of `queue`. */
  shift(): MediaBuffer {
    const [frame] = this.queue.splice(0, 1);
    this.bytes -= frame.size + FRAME_OVERHEAD;
    return frame;
  }

  /** Lets go of all its frames. */
  clear(): void {
    for (const frame of [...this.queue.splice(0), ...this.#stages.flatMap((stage) => stage.drain())]) frame.release();
  }

  get #name(): string {
    return this.input.pad.toString();
  }

  #begin(codec: string, caps: Caps): void {
    const types = ['video', 'audio', 'subtitle'] as const;
    [this.codec, this.caps, this.#stages] = [codec, undefined, []];
    this.type = types.find((type) => caps.canIntersect(sinkCapsOf(this.row, [type])));
    this.#reframer = reframerFor(codec);

    if (REORDERING.includes(codec)) this.#stages = [new PresentationTimes(codec), new DecodingTimes()];
  }

  #setCaps(caps: Caps | undefined): void {
    const before = this.caps;
    if (!caps || caps === before) return;
    const isFree = RESIZABLE.includes(this.codec) || (this.row.headerless && this.codec !== 'opus');
    for (const field of before && !isFree ? FIXED_FIELDS : []) {
      const [old, now] = [before, caps].map(
        (each) => each?.first.bytes(field)?.toString('hex') ?? each?.first.number(field) ?? each?.first.string(field),
      );
      if (old !== now)
        throw this.#cannotChange(`its ${field}${field === 'codec_data' ? '' : ` from ${old} to ${now}`}`);
    }
    this.caps = caps;
  }

  #cannotChange(what: string): MediaError {
    const converter = this.type === 'audio' ? 'audioconvert ! audioresample' : 'videoconvert ! videoscale';
    const fix = `decode the stream and encode it after ${converter}, or let splitmuxsink start a new file`;
    const text = `the stream at ${this.#name} changes ${what}, which ${this.row.title} cannot hold, so the file ends here`;
    return new MediaError('negotiation', `${text}; ${fix}`);
  }

  #frameDuration({ pts, dts = pts }: MediaBuffer): number | undefined {
    const rate = this.#given?.first.fraction('framerate')?.valueOf();
    if (rate || dts === undefined) return SECOND / (rate || USUAL_FRAME_RATE);
    const step = this.#latest > -Infinity ? Math.abs(dts - this.#latest) : 0;
    if (step > 0) this.#interval = REORDERING.includes(this.codec) ? Math.min(step, this.#interval ?? step) : step;
    return this.#interval;
  }

  #skipTo(time: number): void {
    this.reached = Math.max(this.reached ?? time, time);
    if (time - this.#latest > LONGEST_STILL) this.drain();
    if (!this.isHolding) this.position = Math.max(this.position, time);
  }

  #enqueue(frames: MediaBuffer[]): void {
    for (const timed of frames) {
      this.#held--;
      const frame = this.#store(this.#reframer?.convert(timed) ?? timed);
      this.#setCaps(this.#reframer?.caps);
      frame.pts ??= frame.dts ?? (this.position > -Infinity ? this.position + (frame.duration ?? 0) : 0);
      if (!REORDERING.includes(this.codec)) frame.dts = frame.pts;
      this.position = frame.dts ?? frame.pts;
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
    [frame.pts, frame.dts, frame.duration] = [shown.start, undefined, shown.stop - shown.start];
  }
  const running = (time: number | undefined): number | undefined =>
    time === undefined ? undefined : base + (time - start) / rate;
  [frame.pts, frame.dts] = [running(frame.pts), running(frame.dts)];
  frame.duration &&= frame.duration / rate;
  return true;
}
