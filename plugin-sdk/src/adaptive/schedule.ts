import { MediaError, SECOND } from '@padlink/core';
import type { Segment } from '@padlink/core';
import { Condition } from '@padlink/core/plugin';
import { isFinal, type Fetcher } from './fetcher.js';
import { NEAR, type Locator, type Piece } from './locator.js';
import type { Span, Variant } from './manifest.js';
import type { Timeline } from './timeline.js';
import type { Variants } from './variants.js';

/** The most segments of one rendition that are fetched at once, and that wait, with their bytes. */
const MOST = { parallel: 6, pieces: 64, bytes: 32 << 20 };
/** A scan shows at most so many pictures a second. */
const SCAN_RATE = 8;
/** Sound for a time may lie in the segment after it. */
const OVERRUN = SECOND / 2;

export interface ScheduleHost {
  readonly fetcher: Fetcher;
  readonly timeline: Timeline;
  /** How far to fetch ahead, and how long a live stream may be away. */
  limits(): { readonly ahead: number; readonly outage: number };
  /** Those of the selected streams of sound and pictures. */
  schedules(): readonly Schedule[];
  noteSpan(span: Span): void;
  warn(text: string, details: Record<string, unknown>): void;
}

/** Decides which segments of a rendition to fetch from one position on, and fetches them ahead of their use. */
export class Schedule {
  /** Whether the stream is still being made. */
  isLive = false;
  /** The time of the timeline up to which it has begun to fetch. */
  reached = -Infinity;
  /** The piece that was taken last, and those that wait. */
  #pieces: (Piece | undefined)[] = [undefined];
  readonly #changed = new Condition();
  #end: { readonly error?: unknown } | undefined;
  #parallel = 1;

  constructor(
    private readonly host: ScheduleHost,
    private readonly variants: Variants,
    private readonly locator: Locator,
    private readonly position: number,
    private readonly segment: Segment,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => this.#finish({}));
    this.#run().then(
      () => this.#finish({}),
      (error: unknown) => this.#finish({ error }),
    );
  }

  /** The timestamp up to which media has arrived. */
  get arrived(): number {
    let reached = this.position - this.host.timeline.removed;
    for (const piece of this.#pieces.filter((each) => each !== undefined)) {
      const { download, variant, segment, removed } = piece;
      const isWhole = download?.isSettled ?? true;
      const part = variant.bitrate > 0 ? ((download?.received ?? 0) * 8 * SECOND) / variant.bitrate : 0;
      reached = this.locator.startOf(piece) - removed + Math.min(segment.duration, isWhole ? Infinity : part);
      if (!isWhole) return reached;
    }
    return this.#end ? Infinity : reached;
  }

  /** Whether it will fetch no more until some is taken. */
  get isFull(): boolean {
    const waiting = this.#waiting;
    const bytes = waiting.reduce((sum, { download }) => sum + (download?.held ?? 0), 0);
    const isLong = this.#buffered >= this.host.limits().ahead * (this.segment.keyframesOnly ? this.segment.rate : 1);
    return waiting.length > 0 && (isLong || waiting.length >= MOST.pieces || bytes >= MOST.bytes);
  }

  /** The next piece, or none at the end. */
  async take(): Promise<Piece | undefined> {
    while (this.#pieces.length < 2 && !this.#end) await this.#changed.wait();
    if (this.#pieces.length < 2 && this.#end && 'error' in this.#end) throw this.#end.error;
    if (this.#pieces.length < 2) return undefined;
    this.#pieces.shift();
    this.#changed.notify();
    return this.#pieces[0];
  }

  /** Ends it after the piece that was taken last. */
  close(): void {
    this.#pieces.length = 1;
    this.#finish({});
  }

  get #waiting(): Piece[] {
    return this.#pieces.slice(1) as Piece[];
  }

  get #buffered(): number {
    return this.#waiting.reduce((sum, { segment }) => sum + segment.duration, 0);
  }

  #finish(end: { readonly error?: unknown }): void {
    this.#end ??= end;
    this.#changed.notify();
  }

  async #run(): Promise<void> {
    const isBusy = (): boolean =>
      this.#pieces.filter((piece) => piece?.download?.isSettled === false).length >= this.#parallel;
    for (let piece: Piece | undefined; (piece = await this.#nextPatiently(piece)) && !this.#end;) {
      this.#pieces.push(piece);
      this.reached = this.locator.endOf(piece);
      this.#watch(piece);
      this.#changed.notify();
      if (this.locator.endOf(piece) - piece.removed >= (this.segment.stop ?? Infinity) + OVERRUN) return;
      while (!this.#end && (this.isFull || isBusy())) await this.#changed.wait();
      if (this.#end) return;
    }
  }

  /** Several downloads at once hide the delay of a quick network, and on a slow one they hold up the most urgent. */
  #watch({ download, segment }: Piece): void {
    const { fetcher } = this.host;
    const began = fetcher.now();
    void download?.settled.then(() => {
      const isQuick = fetcher.now() - began < segment.duration / 2;
      this.#parallel = isQuick ? Math.min(this.#parallel * 2, MOST.parallel) : Math.ceil(this.#parallel / 2);
      this.#changed.notify();
    });
  }

  /** Where a list of segments fails, the other variants are tried, and those of a live stream again and again. */
  async #nextPatiently(previous: Piece | undefined): Promise<Piece | undefined> {
    const { host, variants, signal } = this;
    let since: number | undefined;
    for (let variant = previous?.variant ?? variants.choose(0); ; variant = variants.choose(this.#buffered)) {
      try {
        return await this.#next(variant, previous);
      } catch (error) {
        signal.throwIfAborted();
        if (isFinal(error)) throw error;
        const hasOthers = variants.distrust(variant);
        if (!hasOthers && !this.isLive) throw error;
        const { message, code } = MediaError.from(error);
        if (since === undefined) host.warn(`${message}; trying ${hasOthers ? 'another variant' : 'again'}`, {});
        const away = host.fetcher.now() - (since ??= host.fetcher.now());
        if (away > host.limits().outage) throw new MediaError(code, `the live stream has not come back: ${message}`);
        if (!hasOthers) await host.fetcher.sleep(SECOND, signal);
      }
    }
  }

  async #next(variant: Variant, previous: Piece | undefined): Promise<Piece | undefined> {
    const { host, variants, locator, segment: played, signal } = this;
    const { timeline } = host;
    const span = await this.#spanOf(variant);
    if (!previous) return this.#enter(variant, this.position, true);
    const reached = locator.endOf(previous);
    const scanned = played.keyframesOnly ? locator.startOf(previous) + (played.rate * SECOND) / SCAN_RATE : 0;
    const wanted = Math.max(reached, scanned, previous.removed === timeline.removed ? 0 : timeline.resumesAt);
    const isGone = ({ start, delay }: Span): boolean =>
      delay !== undefined && start + locator.driftOf(variant) > wanted + (variant === previous.variant ? NEAR : SECOND);
    if (isGone(span)) return this.#catchUp(variant, wanted, span);
    if (variant !== previous.variant || wanted > reached) return this.#enter(variant, wanted, false);
    const segment = await variant.segmentAfter(previous.segment, signal);
    signal.throwIfAborted();
    if (!segment) return undefined;
    const followsOn = segment.time <= previous.segment.time + previous.segment.duration + NEAR;
    if (!followsOn && isGone(await this.#spanOf(variant))) return this.#next(variant, previous);
    const chosen = segment.isDependent ? variant : variants.choose(this.#buffered);
    const switched = chosen === variant ? undefined : await this.#tryToEnter(chosen, previous, segment.time);
    return switched ?? locator.fetch(variant, segment, previous);
  }

  async #spanOf(variant: Variant): Promise<Span> {
    const span = await variant.span(this.signal);
    this.isLive = span.delay !== undefined;
    this.host.noteSpan(span);
    return span;
  }

  /** `time` is by the manifest of the variant that is left. */
  async #tryToEnter(variant: Variant, previous: Piece, time: number): Promise<Piece | undefined> {
    await previous.placed.catch(() => {});
    return this.#enter(variant, time + this.locator.driftOf(previous.variant), false).catch((error: unknown) => {
      this.signal.throwIfAborted();
      this.variants.distrust(variant);
      this.host.warn(`${MediaError.from(error).message}; staying with the variant that plays`, {});
      return undefined;
    });
  }

  async #enter(variant: Variant, time: number, isSeek: boolean): Promise<Piece | undefined> {
    const piece = await this.locator.locate(variant, time, isSeek, this.signal);
    if (piece) this.variants.current = variant;
    return piece;
  }

  /** Goes on a little inside the window of a live stream, and cuts out what has left it. */
  async #catchUp(variant: Variant, from: number, { start, end, delay = 0 }: Span): Promise<Piece | undefined> {
    const { timeline } = this.host;
    const { removed } = timeline;
    const inside = Math.max(start, Math.min(start + delay / 3, end - delay));
    const piece = await this.#enter(variant, inside + this.locator.driftOf(variant), false);
    const to = piece ? this.locator.startOf(piece) : from;
    // Another rendition may have made the cut meanwhile.
    if (timeline.removed === removed && to > from) {
      const seconds = (to - from) / SECOND;
      const text = `${seconds.toFixed(1)} s of the live stream were gone before they could be fetched`;
      this.host.warn(text, { fact: 'data', seconds });
      // What another rendition has fetched keeps its time, so this one must wait for that to play.
      const others = this.host.schedules().filter((each) => each !== this);
      timeline.cut(Math.min(to, Math.max(from, ...others.map(({ reached }) => reached))), to);
    }
    return piece && { ...piece, removed: timeline.removed };
  }
}
