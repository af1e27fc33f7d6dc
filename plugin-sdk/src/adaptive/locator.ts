import { MediaError, MILLISECOND, SECOND } from '@padlink/core';
import type { Head } from './containers/head.js';
import { Download, type Want } from './download.js';
import { identityOf, nameOf, type Fetcher } from './fetcher.js';
import type { MediaSegment, Variant } from './manifest.js';
import type { Reading, Timeline } from './timeline.js';

/** Times that differ by less are the same: it is under one picture, and over a manifest's rounding. */
export const NEAR = 8 * MILLISECOND;
/** Sound that is muxed with pictures may begin a frame or two after them. */
const MUX_SKEW = 50 * MILLISECOND;
const LEAST_JUMP = 2 * SECOND;
const MOST_STEPS = 8;
/** How far back a keyframe is looked for, where segments do not begin with one. */
const LONGEST_RUN_UP = 10 * SECOND;

/** Where a segment really is. */
export interface Placement {
  readonly head: Head;
  /** The time of its first picture, or else of its first sound. */
  readonly time: number;
  /** How much earlier and later than that its other streams begin. */
  readonly skew: readonly [before: number, after: number];
  /** Its clock was not known before. */
  readonly isJump: boolean;
}

/** A segment that is being fetched. */
export interface Piece {
  readonly variant: Variant;
  readonly segment: MediaSegment;
  /** A gap has none. */
  readonly download: Download | undefined;
  /** Rejects if it has no media to give. */
  readonly placed: Promise<Placement>;
  /** What had been cut out of the timeline before it. */
  readonly removed: number;
}

export interface LocatorHost {
  readonly fetcher: Fetcher;
  readonly timeline: Timeline;
  /** Has the clock of a segment's epoch tied to the timeline, by the rendition that leads. */
  tieClock(segment: MediaSegment, time: number): Promise<void>;
}

/** Fetches the segments of one rendition, and finds their true times by those that their media states. */
export class Locator {
  readonly #host: LocatorHost;
  readonly #want: (variant: Variant) => Want;
  readonly #drifts = new Map<Variant, number>();
  readonly #downloads = new Map<string, Download>();

  constructor(host: LocatorHost, want: (variant: Variant) => Want) {
    this.#host = host;
    this.#want = want;
  }

  /** How much later than the manifest says a variant's segments begin. */
  driftOf(variant: Variant): number {
    return this.#drifts.get(variant) ?? this.#host.timeline.drift;
  }

  startOf({ variant, segment }: Pick<Piece, 'variant' | 'segment'>): number {
    return segment.time + this.driftOf(variant);
  }

  endOf(piece: Piece): number {
    return this.startOf(piece) + piece.segment.duration;
  }

  /** Begins to fetch a segment. `previous` is the one before it in the same variant, if that was fetched. */
  fetch(variant: Variant, segment: MediaSegment, previous?: Piece): Piece {
    const download = segment.isGap ? undefined : this.#download(variant, segment);
    const placed = this.#place(variant, segment, download, previous);
    placed.catch(() => {});
    return { variant, segment, download, placed, removed: this.#host.timeline.removed };
  }

  /** Fetches the segment that a time lies in. With `isSeek`, every stream in it must have begun by then. */
  async locate(variant: Variant, time: number, isSeek: boolean, signal: AbortSignal): Promise<Piece | undefined> {
    const probe = (): number => time - this.driftOf(variant) + NEAR;
    const { start, end, delay } = await variant.span(signal);
    let segment = await variant.segmentAt(probe(), signal);
    // A demuxer needs some data also where a seek leads past its last segment, which may end well before the whole.
    if (isSeek && delay === undefined)
      for (let back = 1, at = end; !segment && at > start; back = Math.max(2 * back, SECOND / 4))
        segment = await variant.segmentAt((at = Math.max(start, end - back)), signal);
    for (let steps = 0, hasGoneBack = false; segment; steps++) {
      signal.throwIfAborted();
      const piece = this.fetch(variant, segment);
      const placed = await piece.placed.catch(() => undefined);
      signal.throwIfAborted();
      if (!placed || steps === MOST_STEPS) return piece;
      const needsRunUp = placed.head.lacksKeyframe === true && time - placed.time < LONGEST_RUN_UP;
      const isLate =
        needsRunUp || placed.time > time + NEAR || (isSeek && placed.time + placed.skew[1] > time + MUX_SKEW);
      const isEarly: boolean = !hasGoneBack && placed.time + segment.duration <= time + NEAR;
      const before = Math.max(start, Math.min(probe(), segment.time - 1));
      const other: MediaSegment | undefined =
        isLate || isEarly ? await variant.segmentAt(isLate ? before : probe(), signal) : undefined;
      if (!other || (isLate ? other.time >= segment.time : other.time <= segment.time)) return piece;
      this.release(piece);
      hasGoneBack ||= isLate;
      segment = other;
    }
    return undefined;
  }

  /** The first times that a variant states around a time. What is fetched for that is kept for a while, to be played. */
  async peek(variant: Variant, time: number, signal: AbortSignal): Promise<[MediaSegment, Head] | undefined> {
    const segment = await variant.segmentAt(time - this.driftOf(variant) + NEAR, signal);
    signal.throwIfAborted();
    return segment && !segment.isGap ? [segment, await this.#download(variant, segment).head] : undefined;
  }

  /** Lets go of a piece, and of what was only peeked at before it. */
  release({ segment, download }: Piece): void {
    for (const [identity, each] of this.#downloads) {
      if (each !== download && !(each.isSettled && each.segment.time < segment.time)) continue;
      each.cancel();
      this.#downloads.delete(identity);
    }
  }

  releaseAll(): void {
    for (const download of this.#downloads.values()) download.cancel();
    this.#downloads.clear();
  }

  #download(variant: Variant, segment: MediaSegment): Download {
    const identity = `${segment.time} ${identityOf(segment)}`;
    const download = this.#downloads.get(identity) ?? new Download(segment, this.#host.fetcher, this.#want(variant));
    this.#downloads.set(identity, download);
    return download;
  }

  async #place(
    variant: Variant,
    segment: MediaSegment,
    download: Download | undefined,
    previous: Piece | undefined,
  ): Promise<Placement> {
    const { timeline } = this.#host;
    const before = await previous?.placed.catch(() => undefined);
    if (!download) throw new MediaError('not-found', `the manifest says that ${nameOf(segment)} is a gap`);
    const head = await download.head;
    const expected = this.startOf({ variant, segment });
    const stated = head.times.at(0);
    if (stated === undefined) return { head, time: expected, skew: [0, 0], isJump: false };
    // A rendition with more discontinuities than the others gives the number of an epoch to another clock.
    const within: Reading['within'] =
      before &&
      (previous?.segment.epoch === segment.epoch
        ? [before.time + 1, expected + Math.max(LEAST_JUMP, segment.duration)]
        : [before.time - LEAST_JUMP]);
    const reading = { stated, wrap: head.wrap, expected, within };
    // A clock is also new where the manifest says where it lies, and is wrong.
    const isNew = !timeline.isTied(segment) && timeline.find(segment, reading) === undefined;
    if (isNew) await this.#host.tieClock(segment, expected);
    const found = timeline.find(segment, reading);
    const time = found ?? timeline.tie(segment, stated, expected);
    this.#drifts.set(variant, (timeline.drift = time - segment.time));
    const skews = head.times.map((each) => each - stated).filter((skew) => Math.abs(skew) < LEAST_JUMP);
    return { head, time, skew: [-Math.min(...skews), Math.max(...skews)], isJump: isNew || found === undefined };
  }
}
