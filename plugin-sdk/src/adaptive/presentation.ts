import { MediaError, SECOND } from '@padlink/core';
import type { Element, MediaBuffer, Segment, Snap } from '@padlink/core';
import type { SourceStream, SourceStreamInit } from '../source/source-stream.js';
import { isFinal } from './fetcher.js';
import { Lane, type LaneHost } from './lane.js';
import { NEAR } from './locator.js';
import type { MediaSegment, Rendition, Span, Variant } from './manifest.js';
import type { Schedule } from './schedule.js';
import { Timeline } from './timeline.js';

/** Which rendition the others follow: that of the lowest number. */
const RANKS = { video: 0, unknown: 0, audio: 1, text: 2 };
/** At the start, a stream may begin this much before the pictures. */
const LONGEST_LEAD = 5 * SECOND;
/** How long sound and pictures wait for their subtitles. */
const PATIENCE = 2 * SECOND;

export interface PresentationHost extends Pick<LaneHost, 'fetcher' | 'limits' | 'terms' | 'switched' | 'gaveUp'> {
  readonly element: Element;
}

/** The renditions of one manifest, and what they share. Its times are timestamps, unless it says otherwise. */
export class Presentation {
  /** Where playing begins. */
  entry = 0;
  isSeekable = true;
  readonly #host: PresentationHost;
  readonly #timeline = new Timeline();
  /** By rank. */
  readonly #lanes: readonly Lane[];
  readonly #streams = new Map<SourceStream, Lane>();
  /** Subtitles that were waited for in vain, until they have caught up. */
  readonly #lagging = new Set<Lane>();
  readonly #listed: readonly Lane[];
  #span: Span = { start: 0, end: 0 };

  constructor(renditions: readonly Rendition[], host: PresentationHost) {
    if (renditions.length === 0) throw new MediaError('empty', 'the manifest lists no media');
    this.#host = host;
    const laneFor = (rendition: Rendition): Lane => {
      const lane: Lane = new Lane(rendition, {
        ...host,
        runtime: host.element.runtime,
        timeline: this.#timeline,
        warn: (text, details) => this.#warn(text, details),
        tieClock: (segment, time) => this.#tieClock(segment, time),
        schedules: () => this.schedules,
        noteSpan: (span) => lane === this.#leader && this.#noteSpan(span),
      });
      return lane;
    };
    const rankOf = ({ rendition }: Lane): number => 2 * RANKS[rendition.type] + (rendition.optional ? 1 : 0);
    this.#listed = renditions.map(laneFor);
    this.#lanes = this.#listed.toSorted((a, b) => rankOf(a) - rankOf(b));
  }

  get delay(): number | undefined {
    return this.#span.delay;
  }

  get duration(): number | undefined {
    return this.delay === undefined ? this.#span.end - this.#timeline.removed : undefined;
  }

  get window(): { start: number; end: number } | undefined {
    const { start, end, delay } = this.#span;
    const { removed, resumesAt } = this.#timeline;
    const first = Math.max(0, start, resumesAt) - removed;
    return delay === undefined ? undefined : { start: first, end: Math.max(first, end - delay - removed) };
  }

  get bitrate(): number {
    return this.#running.reduce((sum, { sending }) => sum + (sending?.bitrate ?? 0), 0);
  }

  get schedules(): Schedule[] {
    return this.#running.flatMap(({ schedule }) => schedule ?? []);
  }

  /** Learns the length, or where to join a live stream. */
  async open(liveDelay: number | undefined, timeshift: boolean, signal: AbortSignal): Promise<void> {
    const { variant, span } = await this.#reach(signal);
    const { end, delay, entry = end - (delay ?? 0) } = (this.#span = span);
    if (delay === undefined) return;
    const time = Math.max(span.start, liveDelay === undefined ? entry : end - liveDelay);
    this.entry = Math.max(0, (await variant.segmentAt(Math.min(time, end - 1), signal))?.time ?? 0);
    this.isSeekable = timeshift;
    if (timeshift) return;
    this.#timeline.cut(0, this.entry);
    this.entry = 0;
  }

  list(add: (init: SourceStreamInit) => SourceStream): void {
    for (const lane of this.#listed) {
      const { id, type, caps, tags, language, sparse, preferred, flags, optional } = lane.rendition;
      const stream = add({
        id,
        type,
        caps,
        tags,
        language,
        sparse,
        preferred,
        flags,
        optional,
        capsFollow: !lane.isText,
      });
      this.#streams.set(stream, lane);
      lane.attach(stream);
    }
  }

  async keyframeAt(time: number, snap: Snap, signal: AbortSignal): Promise<number> {
    const { variant, span } = await this.#reach(signal);
    this.#noteSpan(span);
    const { start = 0, end = Infinity } = this.window ?? {};
    const wanted = Math.min(Math.max(time, start), end);
    const shift = this.#leader.locator.driftOf(variant) - this.#timeline.removed;
    const segment = await variant.segmentAt(Math.min(wanted - shift + NEAR, span.end - 1), signal);
    if (!segment) return wanted;
    const before = segment.time + shift;
    const after = before + segment.duration;
    const goesOn = snap === 'after' ? wanted > before + NEAR : snap === 'nearest' && after - wanted < wanted - before;
    const hasNext = goesOn && after - shift < span.end - NEAR && (await variant.segmentAfter(segment, signal));
    return hasNext ? after : Math.max(start, Math.min(before, wanted));
  }

  start(stream: SourceStream, position: number, segment: Segment, signal: AbortSignal): void {
    const lane = this.#streams.get(stream)!;
    this.#lagging.delete(lane);
    lane.start(Math.max(position, segment.start) + this.#timeline.removed, segment, signal);
  }

  /** Subtitles get a gap as far as sound and pictures have been sent, so those wait until the cues are known. */
  async read(stream: SourceStream, signal: AbortSignal): Promise<MediaBuffer | undefined> {
    const lane = this.#streams.get(stream)!;
    const buffer = await lane.read();
    if (buffer?.pts === undefined || lane.isText) return buffer;
    for (const text of this.#lanes.filter(({ isText }) => isText))
      await this.#awaitCues(text, buffer.pts + (buffer.duration ?? 0), signal);
    return buffer;
  }

  /** Has a live stream end after the segments that are being sent, and says whether it is one. */
  closeLive(): boolean {
    const schedules = this.#lanes.flatMap(({ schedule }) => schedule ?? []);
    if (this.delay === undefined || !this.#running.some(({ sending }) => sending)) return false;
    for (const schedule of schedules) schedule.close();
    return true;
  }

  /** The selected lanes of sound and pictures. */
  get #running(): Lane[] {
    return this.#lanes.filter(({ schedule, rendition }) => schedule && rendition.type !== 'text');
  }

  get #leader(): Lane {
    const selected = [...this.#streams].filter(([stream]) => stream.selected).map(([, lane]) => lane);
    return this.#lanes.find((lane) => selected.includes(lane)) ?? this.#lanes[0];
  }

  /** A variant of the leader whose segments are known. */
  async #reach(signal: AbortSignal): Promise<{ variant: Variant; span: Span }> {
    const { variants } = this.#leader;
    for (let variant = variants.current ?? variants.choose(0); ; variant = variants.choose(0)) {
      try {
        return { variant, span: await variant.span(signal) };
      } catch (error) {
        signal.throwIfAborted();
        if (isFinal(error) || !variants.distrust(variant)) throw error;
        this.#warn(`${MediaError.from(error).message}; trying another variant`, {});
      }
    }
  }

  #noteSpan(span: Span): void {
    const hasEnded = this.delay !== undefined && span.delay === undefined;
    if (this.delay !== undefined) this.#span = span;
    if (hasEnded) this.#host.element.post({ type: 'duration-changed' });
  }

  /**
   * The pictures decide where a new clock lies, since their segments are cut exactly. At the very start the stream
   * that begins first does, so that nothing lies before zero.
   */
  async #tieClock(segment: MediaSegment, time: number): Promise<void> {
    const isStart = segment.time === 0 && this.delay === undefined;
    // Lanes that are selected together start in one turn.
    await Promise.resolve();
    const lanes = this.#running.slice(0, isStart ? undefined : 1);
    const at = isStart ? 0 : time + Math.min(segment.duration / 2, SECOND);
    const [first, ...others] = await Promise.all(lanes.map((lane) => lane.peek(at)));
    if (!first || this.#timeline.isTied(segment)) return;
    const [own, { times }, variant] = first;
    if (own.epoch !== segment.epoch || times.length === 0) return;
    const all = [...times, ...others.flatMap((other) => other?.[1].times ?? [])];
    const earliest = isStart ? Math.min(...all.filter((each) => each > times[0] - LONGEST_LEAD)) : times[0];
    // What an edit list hides, such as priming, stays before the start.
    this.#timeline.tie(own, Math.max(0, earliest), lanes[0].locator.startOf({ variant, segment: own }));
  }

  async #awaitCues(lane: Lane, until: number, signal: AbortSignal): Promise<void> {
    if (!lane.owes(until)) return void this.#lagging.delete(lane);
    if (this.#lagging.has(lane)) return;
    const stopper = new AbortController();
    const patience = this.#host.fetcher.sleep(Math.min(PATIENCE, (this.delay ?? Infinity) / 4), stopper.signal);
    const expired = patience.then(() => void this.#lagging.add(lane)).catch(() => {});
    const stop = (): void => stopper.abort();
    signal.addEventListener('abort', stop);
    while (lane.owes(until) && !this.#lagging.has(lane) && !signal.aborted)
      await Promise.race([lane.progress(), expired]);
    signal.removeEventListener('abort', stop);
    stop();
  }

  #warn(text: string, details: Record<string, unknown>): void {
    this.#host.element.postWarning(new MediaError('read', text, { details }));
  }
}
