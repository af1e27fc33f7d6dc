import { formatTime, MediaError, MILLISECOND, SECOND } from '@padlink/core';
import type { MediaBuffer, Segment } from '@padlink/core';
import { Condition } from '@padlink/core/plugin';
import type { SourceStream } from '../source/source-stream.js';
import { ContainerWriter, type Writer } from './container-writer.js';
import type { Head } from './containers/head.js';
import { CueWriter, type CueHost } from './cue-writer.js';
import type { Want } from './download.js';
import { isFinal } from './fetcher.js';
import { Locator, NEAR, type Piece } from './locator.js';
import type { MediaSegment, Rendition, Variant } from './manifest.js';
import { Schedule, type ScheduleHost } from './schedule.js';
import { Variants, type Terms } from './variants.js';

/** A decoder of sound needs a frame or two before the first that it is to get right. */
const PRE_ROLL = 100 * MILLISECOND;
/** After so many segments in a row, a stream that is not live is taken to be broken. */
const MOST_SKIPPED = 5;

export interface LaneHost extends ScheduleHost, CueHost {
  terms(): Terms;
  /** The next bytes are of another variant. */
  switched(lane: Lane, variant: Variant, time: number): void;
  /** It has ended early, after some media. */
  gaveUp(error: unknown): void;
}

/** One rendition on its way out: its segments in order, or what can be had in place of one that fails. */
export class Lane {
  readonly variants: Variants;
  readonly locator: Locator;
  /** The variant that is being sent. */
  sending: Variant | undefined;
  readonly #progress = new Condition();
  #writer!: Writer;
  #run: { schedule: Schedule; buffers: AsyncGenerator<MediaBuffer, void>; signal: AbortSignal } | undefined;
  #scans = false;
  #hasSent = false;
  /** The variant that another last stood in for. One missing segment is no reason to leave it, and a second is. */
  #failedLast: Variant | undefined;
  /** While it waits for a piece: the timestamp up to which all has been sent. */
  #waitsAt: number | undefined;

  constructor(
    readonly rendition: Rendition,
    private readonly host: LaneHost,
  ) {
    this.variants = new Variants(rendition, () => host.terms());
    this.locator = new Locator(host, (variant) => this.#want(variant));
  }

  get isText(): boolean {
    return this.rendition.caps.first.name === 'text/x-raw';
  }

  /** Its schedule, while it runs. */
  get schedule(): Schedule | undefined {
    return this.#run?.signal.aborted === false ? this.#run.schedule : undefined;
  }

  attach(stream: SourceStream): void {
    this.#writer = this.isText ? new CueWriter(this.host) : new ContainerWriter(stream);
  }

  /** Runs from a time of the timeline until the signal aborts. */
  start(time: number, segment: Segment, signal: AbortSignal): void {
    const { type } = this.rendition;
    this.variants.scans = this.#scans = segment.keyframesOnly && (type === 'video' || type === 'unknown');
    this.#writer.restart(segment);
    signal.addEventListener('abort', () => this.locator.releaseAll());
    const position = type === 'audio' ? Math.max(0, time - PRE_ROLL) : time;
    const schedule = new Schedule(this.host, this.variants, this.locator, position, segment, signal);
    this.#waitsAt = time - this.host.timeline.removed;
    this.#run = { schedule, buffers: this.#send(schedule, segment.stop ?? Infinity, signal), signal };
  }

  async read(): Promise<MediaBuffer | undefined> {
    const { value } = (await this.#run?.buffers.next()) ?? {};
    this.#hasSent ||= value !== undefined;
    return value ?? undefined;
  }

  /** The first times that its media states around a time, if it runs and they can be had. */
  async peek(time: number): Promise<[MediaSegment, Head, Variant] | undefined> {
    if (!this.#run || !this.schedule) return undefined;
    const variant = this.variants.current ?? this.variants.choose(0);
    const found = await this.locator.peek(variant, time, this.#run.signal).catch(() => undefined);
    return found && [...found, variant];
  }

  /** Whether it may yet send something from before a timestamp, and has not fetched that. */
  owes(time: number): boolean {
    return this.schedule !== undefined && (this.#waitsAt ?? Infinity) < time - NEAR;
  }

  /** Resolves when what it `owes` may have changed. */
  progress(): Promise<void> {
    return this.#progress.wait();
  }

  #want({ keyframesOnly }: Variant): Want {
    return this.isText ? 'text' : this.#scans && !keyframesOnly ? 'keyframe' : 'media';
  }

  #wait(at: number | undefined): void {
    this.#waitsAt = at;
    this.#progress.notify();
  }

  async *#send(schedule: Schedule, stop: number, signal: AbortSignal): AsyncGenerator<MediaBuffer, void> {
    const { host, locator } = this;
    let skipped: { count: number; readonly since: number; readonly error: unknown } | undefined;
    try {
      for (let piece; (piece = await schedule.take());) {
        const placed = await piece.placed.catch(() => undefined);
        if (placed && placed.time - placed.skew[0] - piece.removed >= stop) break;
        const error = yield* this.#sendSomehow(piece, signal);
        this.#wait(locator.endOf(piece) - piece.removed);
        if (error === undefined) skipped = undefined;
        if (error === undefined || (piece.segment.isGap && this.isText)) continue;
        const [from, to] = [locator.startOf(piece), locator.endOf(piece)].map((time) =>
          Math.max(0, time - piece.removed),
        );
        const text = `${MediaError.from(error).message}; leaving out ${formatTime(from)} to ${formatTime(to)}`;
        host.warn(text, { fact: 'data', start: from, end: to });
        if (piece.segment.isGap) continue;
        skipped ??= { count: 0, since: host.fetcher.now(), error };
        const isLong = host.fetcher.now() - skipped.since > host.limits().outage;
        if (++skipped.count >= MOST_SKIPPED && (isLong || !schedule.isLive || !this.#hasSent)) throw skipped.error;
      }
      if (stop < Infinity) yield* this.#writer.finish?.() ?? [];
      if (skipped && !this.#hasSent) throw skipped.error;
      if (!this.#hasSent && !this.isText && !signal.aborted)
        throw new MediaError('empty', 'the manifest lists no media');
    } catch (error) {
      signal.throwIfAborted();
      if (this.isText) host.warn(`the subtitles end here: ${MediaError.from(error).message}`, { fact: 'data' });
      else if (this.#hasSent) host.gaveUp(error);
      else throw error;
    } finally {
      schedule.close();
      if (!signal.aborted) this.#wait(undefined);
    }
  }

  /** Sends a piece, or the same time from another variant. If none has it, gives the reason. */
  async *#sendSomehow(piece: Piece, signal: AbortSignal): AsyncGenerator<MediaBuffer, unknown> {
    const { locator, variants } = this;
    const failure = yield* this.#attempt(this.#sendPiece(piece, signal), signal);
    if (failure === undefined) return undefined;
    const from = locator.startOf(piece);
    const to = locator.endOf(piece);
    for (const variant of variants.standInsFor(piece.variant)) {
      if ((yield* this.#attempt(this.#sendBetween(variant, from, to, piece, signal), signal)) !== undefined) continue;
      if (piece.segment.isGap) return undefined;
      if (this.#failedLast === piece.variant) variants.distrust(piece.variant);
      this.#failedLast = piece.variant;
      this.host.warn(`${MediaError.from(failure).message}; it is taken from another variant`, {});
      return undefined;
    }
    return failure;
  }

  async *#attempt(work: AsyncGenerator<MediaBuffer, void>, signal: AbortSignal): AsyncGenerator<MediaBuffer, unknown> {
    try {
      yield* work;
      return undefined;
    } catch (error) {
      signal.throwIfAborted();
      if (isFinal(error)) throw error;
      return error;
    }
  }

  async *#sendBetween(
    variant: Variant,
    from: number,
    to: number,
    { removed }: Piece,
    signal: AbortSignal,
  ): AsyncGenerator<MediaBuffer, void> {
    const { locator } = this;
    let piece = await locator.locate(variant, from, false, signal);
    if (!piece || locator.startOf(piece) > from + SECOND) throw new MediaError('not-found', 'it has no such segment');
    while (piece) {
      yield* this.#sendPiece({ ...piece, removed }, signal);
      const isDone: boolean = locator.endOf(piece) >= to - NEAR;
      const next: MediaSegment | undefined = isDone ? undefined : await variant.segmentAfter(piece.segment, signal);
      piece = next && locator.fetch(variant, next, piece);
    }
  }

  async *#sendPiece(piece: Piece, signal: AbortSignal): AsyncGenerator<MediaBuffer, void> {
    try {
      for await (const buffer of this.#writer.write(piece, signal)) {
        if (this.sending !== piece.variant) this.host.switched(this, (this.sending = piece.variant), buffer.pts ?? 0);
        this.#wait(undefined);
        yield buffer;
      }
    } finally {
      this.locator.release(piece);
    }
  }
}
