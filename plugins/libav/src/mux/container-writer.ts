import { MediaBuffer, MediaError, SECOND, type FileDescription, type Limits } from '@padlink/plugin-sdk';
import {
  AV_PKT_DATA_SKIP_SAMPLES,
  AV_PKT_FLAG_KEY,
  AVFMT_FLAG_CUSTOM_IO,
  AVFMT_TS_NONSTRICT,
  type AVPacketFlag,
} from 'node-av/constants';
import { FormatContext, type Packet } from 'node-av/lib';
import { closeAtExit } from '../native/calls.js';
import { check, detailsOf, withDictionary } from '../native/ffmpeg.js';
import { PacketMemory } from '../native/packet-memory.js';
import { noteAlpha } from '../native/picture-meta.js';
import { Pool } from '../native/pool.js';
import type { Annotation } from './annotation.js';
import { paddingOf } from './audio-times.js';
import { ByteOutput } from './byte-output.js';
import type { MuxFormat } from './formats.js';
import { describeStream, type StreamPlan } from './stream-setup.js';
import { NOTICEABLE_DELAY, type StreamClock } from './time-base.js';

const NO_FLAGS = 0 as AVPacketFlag;
/** MP4 and its like count the ticks from one frame to the next in a signed 32-bit number. */
const LONGEST_STEP = 2 ** 31 - 1;

/** A file that is about to begin. */
export interface FilePlan {
  readonly streams: readonly StreamPlan[];
  readonly annotation: Annotation;
  /** FFmpeg's options for the format. */
  readonly options: Readonly<Record<string, string | number>>;
  readonly seekable: boolean;
  /** The running time that is zero in the file. */
  readonly origin: number;
  readonly limits?: Limits;
  /** Makes what the container needs done around FFmpeg's muxer, once the header is written. */
  readonly repair?: (file: OpenFile) => WriteRepair;
}

/** A file whose header has been written. */
export interface OpenFile {
  readonly plan: FilePlan;
  readonly context: FormatContext;
  readonly output: ByteOutput;
  /** By stream index. */
  readonly clocks: readonly StreamClock[];
  /** Has FFmpeg's muxer write all that it holds. */
  flush(): void;
}

/** Puts right what one of FFmpeg's muxers gets wrong. */
export interface WriteRepair {
  /** Sees a frame before it is written, and may move the clocks. Gives a warning if it may play at another time. */
  beforeFrame?(index: number, frame: MediaBuffer): MediaError | undefined;
  /** Has the next frame begin a piece of the file that is served by itself. */
  cut?(): void;
  /** May rewrite the end of the file. */
  afterTrailer?(): void;
}

/** Rounds halves away from zero, as FFmpeg does with the delay of a codec, so that the two cancel. */
function rounded(ticks: number): number {
  return Math.sign(ticks) * Math.round(Math.abs(ticks));
}

/** Has FFmpeg write one file. Its calls do not wait, as the bytes are only gathered in `output`. */
export class ContainerWriter {
  readonly output: ByteOutput;
  readonly #context = new FormatContext();
  readonly #packet: Packet = Pool.ofPackets().take();
  readonly #cancelClosing = closeAtExit(() => this.close());
  #clocks: StreamClock[] = [];
  /** The least number of ticks from one frame to the next. */
  #step = 1;
  #hasMovedFrames = false;
  /** For each stream whose frames are counted, the one that is shown last so far, and its length in ticks. */
  readonly #lastShown = new Map<number, { readonly shown: number; readonly ticks: number }>();
  #repair: WriteRepair | undefined;

  constructor(
    private readonly row: MuxFormat,
    private readonly plan: FilePlan,
  ) {
    this.output = new ByteOutput(plan.seekable);
    check(this.#context.allocOutputContext2(null, row.format, null), `prepare to write ${row.title}`);
    this.#context.pb = this.output.context;
    this.#context.setFlags(AVFMT_FLAG_CUSTOM_IO);
  }

  /** Writes the header. */
  begin(): void {
    const context = this.#context;
    const { row, plan, output } = this;
    const { annotation } = plan;
    for (const each of plan.streams) {
      const stream = context.newStream(null);
      describeStream(stream, row, each);
      withDictionary(annotation.streams?.[stream.index] ?? {}, (metadata) => (stream.metadata = metadata));
    }
    withDictionary(annotation.metadata ?? {}, (metadata) => (context.metadata = metadata));
    if (annotation.before) output.context.writeSync(annotation.before);
    const options = { avoid_negative_ts: 'disabled', strict: 'unofficial', ...row.options, ...plan.options };
    const streams = plan.streams.map(({ caps }) => caps.summary()).join(' and ');
    this.#check(
      withDictionary(options, (dictionary) => context.writeHeaderSync(dictionary)),
      `${row.title} cannot hold ${streams} as they are; encode them again, or use matroskamux`,
    );
    this.#clocks = context.streams.map(({ timeBase }) => ({
      tick: (SECOND * timeBase.num) / timeBase.den,
      last: -Infinity,
      origin: plan.origin,
    }));
    if (context.oformat?.hasFlags(AVFMT_TS_NONSTRICT)) this.#step = 0;
    if (annotation.after?.length) output.context.writeSync(annotation.after);
    output.context.flushSync();
    if (annotation.header) output.rewrite(0, annotation.header);
    output.beforeTake = () => annotation.more?.(output);
    this.#repair = plan.repair?.({
      plan,
      context,
      output: this.output,
      clocks: this.#clocks,
      flush: () => this.flush(),
    });
  }

  /** Writes a frame that is timed in running time. It stays the caller's. Gives a warning if its time is lost. */
  write(index: number, frame: MediaBuffer): MediaError | undefined {
    const clock = this.#clocks[index];
    const isFirst = clock.last === -Infinity;
    const { type, priming } = this.plan.streams[index];
    const warning = this.#repair?.beforeFrame?.(index, frame);
    const { pts: shown = 0, dts: decoded = shown, duration = 0 } = frame;
    const ticksAt = (time: number): number => rounded((time - clock.origin) / clock.tick);
    const { unsigned, statesPriming, countsFrames, startsAtZero } = this.row;
    const isCounted = countsFrames === true && type === 'video';
    const next = clock.last + (isCounted ? 1 : this.#step);
    if (!isFirst) this.#checkStep(index, Math.max(ticksAt(decoded) - clock.last, duration / clock.tick), isCounted);
    // Times that stall or go back, as at a splice, are moved on as little as the container allows.
    const dts = (clock.last = Math.max(ticksAt(Math.min(decoded, shown)), next, unsigned === 'dts' ? 0 : -Infinity));
    const isPriming = statesPriming && priming > 0;
    const pts = Math.max(ticksAt(shown), dts, unsigned && !isPriming ? 0 : -Infinity);
    // Readers take each counted frame to follow the one before, so an empty one marks where a pause ends.
    if (isCounted && !isFirst && dts > next) this.#sendEmpty(index, dts - 1);
    if (isCounted && isFirst && dts > 0 && startsAtZero) this.#sendEmpty(index, 0);
    if (isCounted && shown >= (this.#lastShown.get(index)?.shown ?? shown))
      this.#lastShown.set(index, { shown, ticks: Math.round(duration / clock.tick) });
    this.#send(index, frame, pts, dts, isCounted ? 1 : Math.round(duration / clock.tick));
    return warning ?? this.#noteMove(index, (pts - ticksAt(shown)) * clock.tick, isCounted);
  }

  /** Has FFmpeg's muxer write all that it holds. */
  flush(): void {
    this.#check(this.#context.writeFrameSync(null), `the ${this.row.title} file cannot be written`);
  }

  /** Has the next frame begin a piece of the file. */
  cut(): void {
    this.#repair?.cut?.();
  }

  /** Writes the index, and whatever else ends the file. */
  finish(latest?: FileDescription): void {
    // An empty frame also marks how long the last picture stays.
    for (const [index, { ticks }] of this.#lastShown) {
      this.#checkStep(index, ticks, true);
      if (ticks > 1) this.#sendEmpty(index, this.#clocks[index].last + ticks - 1);
    }
    this.#check(this.#context.writeTrailerSync(), `the ${this.row.title} file cannot be finished`);
    this.#repair?.afterTrailer?.();
    if (latest) this.plan.annotation.end?.(this.output, latest);
  }

  close(): void {
    this.#cancelClosing();
    this.#packet.free();
    this.#context.pb = null;
    this.#context.freeContext();
    this.output.context.freeContext();
  }

  #checkStep(index: number, ticks: number, isCounted: boolean): void {
    const seconds = (count: number): number => Math.round((count * this.#clocks[index].tick) / SECOND);
    if (isCounted) this.plan.limits?.enforce('gapSeconds', seconds(ticks));
    if (ticks <= LONGEST_STEP) return;
    const [amount, allowed] = [ticks, LONGEST_STEP].map(seconds);
    const text = `the times at ${this.plan.streams[index].name} jump by ${amount} s, and the limit in ${this.row.title} is ${allowed} s`;
    throw new MediaError('unsupported', `${text}; use Matroska, or cut the media there`, {
      details: { amount, allowed },
    });
  }

  #noteMove(index: number, moved: number, isCounted: boolean): MediaError | undefined {
    if (moved < NOTICEABLE_DELAY || this.#hasMovedFrames) return undefined;
    this.#hasMovedFrames = true;
    const { name } = this.plan.streams[index];
    const seconds = (moved / SECOND).toFixed(2);
    const text = isCounted
      ? `the pictures at ${name} come quicker than their frame rate, so ${this.row.title} shows them ${seconds} s late; encode them after videorate`
      : `the times at ${name} go back by ${seconds} s, so some frames are crowded together; join streams with concat`;
    return new MediaError('encode', text, { details: { fact: 'timing' } });
  }

  #sendEmpty(index: number, tick: number): void {
    const ticks = this.row.hidesEmpty?.includes(this.plan.streams[index].codec) ? 2 : 1;
    this.#send(index, new MediaBuffer(Buffer.alloc(0), { delta: true }), tick, tick, ticks);
  }

  #send(streamIndex: number, frame: MediaBuffer, pts: number, dts: number, duration: number): void {
    const packet = this.#packet;
    const native = PacketMemory.packetOf(frame);
    if (native) check(packet.ref(native), 'share a packet');
    else packet.data = frame.data;
    packet.streamIndex = streamIndex;
    packet.pts = BigInt(pts);
    packet.dts = BigInt(dts);
    packet.duration = BigInt(duration);
    packet.flags = frame.delta ? NO_FLAGS : AV_PKT_FLAG_KEY;
    if (frame.meta) noteAlpha(packet, frame);
    const padding = paddingOf(frame);
    if (padding > 0) packet.addSideData(AV_PKT_DATA_SKIP_SAMPLES, Buffer.from(Uint32Array.of(0, padding, 0).buffer));
    const code = this.#context.writeFrameSync(packet);
    packet.unref();
    if (code >= 0) return;
    const { name } = this.plan.streams[streamIndex];
    this.#check(code, `a frame at ${name} is corrupt, or of a kind that ${this.row.title} cannot hold`);
  }

  #check(code: number, failure: string): void {
    if (code < 0) throw new MediaError('encode', failure, detailsOf(code));
  }
}
