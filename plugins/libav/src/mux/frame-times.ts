import { MILLISECOND, type Caps, type MediaBuffer } from '@padlink/plugin-sdk';
import type { NalStream } from '@padlink/plugin-sdk/bitstream';
import { isNalCodec, nalStreamFor } from '../parse/nal-codecs.js';

/** The most pictures that are decoded before one and shown after it. */
const DEEPEST_REORDERING = 16;

/** A step that frames pass in decoding order, and that may hold some back. */
export interface TimingStage {
  /** How many frames it holds back as a rule. */
  readonly depth?: number;
  /** Takes a frame, and gives those whose times are now known. */
  push(frame: MediaBuffer): MediaBuffer[];
  /** Gives all that it holds. */
  drain(): MediaBuffer[];
}

/**
 * Gives presentation times to pictures that have none, as in AVI files and raw H.264. It works out the order in which
 * they are shown, and hands out the times at which they are decoded, or else one duration after another, in that order.
 */
export class PresentationTimes implements TimingStage {
  readonly #nal: NalStream | undefined;
  /** In decoding order. */
  readonly #held: MediaBuffer[] = [];
  /** Those of them whose turn to be shown has not come. */
  readonly #waiting = new Map<MediaBuffer, number>();
  readonly #decodingTimes: (number | undefined)[] = [];
  /** The latest frames that had times of their own and have gone on. */
  readonly #passed: { pts: number; dts: number | undefined; end: number }[] = [];
  #state: 'first' | 'second' | 'passing' | 'filling';
  #described: Caps | undefined;
  #hasOwnTimes = false;
  #shown = -Infinity;
  #end = 0;

  /** `caps` gives the format of the frame that is being pushed. A live stream's first frame is believed at once. */
  constructor(
    codec: string,
    private readonly caps: () => Caps | undefined,
    isLive: boolean,
  ) {
    this.#state = isLive ? 'passing' : 'first';
    this.#nal = isNalCodec(codec) ? nalStreamFor(codec) : undefined;
  }

  get depth(): number {
    return this.#state === 'filling' ? 2 * DEEPEST_REORDERING : 0;
  }

  push(frame: MediaBuffer): MediaBuffer[] {
    // The first frame of a raw stream has a time, so it takes the second to tell.
    if (frame.pts === undefined && this.#state !== 'filling') {
      this.#state = 'filling';
      this.#passed.sort((a, b) => a.pts - b.pts);
      const decoded = Math.max(...this.#passed.map(({ pts, dts = pts }) => dts));
      if (this.#passed.length > 0) this.#end = Math.max(decoded, this.#passed[0].pts);
      for (const first of this.#held) this.#enter(first);
    }
    this.#held.push(frame);
    if (this.#state === 'filling') this.#enter(frame);
    else {
      const { pts = 0, dts, duration = 0 } = frame;
      if (this.#passed.push({ pts, dts, end: pts + duration }) > DEEPEST_REORDERING) this.#passed.shift();
      this.#state = this.#state === 'first' ? 'second' : 'passing';
    }
    return this.#state === 'second' ? [] : this.#release();
  }

  drain(): MediaBuffer[] {
    this.#show(0);
    return this.#release();
  }

  #enter(frame: MediaBuffer): void {
    const caps = this.caps();
    if (caps && caps !== this.#described) this.#nal?.setCaps((this.#described = caps).first);
    // In the older codecs, a picture is either shown at once or held until the next such picture is decoded.
    const isShownAtOnce = frame.pts !== undefined && frame.pts === frame.dts;
    const order = this.#nal
      ? this.#nal.orderOf(frame.data)
      : { restarts: !isShownAtOnce, count: Number(!isShownAtOnce) };
    if (this.#nal || this.#waiting.size > 0) this.#decodingTimes.push(frame.dts);
    this.#hasOwnTimes ||= frame.pts !== undefined;
    // A count that has been used has started again without an IDR picture.
    const isUsed = ({ count }: { count: number }): boolean =>
      this.#nal !== undefined && (count < this.#shown || [...this.#waiting.values()].includes(count));
    if (!order || order.restarts || isUsed(order)) {
      this.#show(0);
      this.#shown = -Infinity;
    }
    this.#waiting.set(frame, order?.count ?? -Infinity);
    // Each field may be a packet of its own.
    this.#show(this.#held.length > 8 * DEEPEST_REORDERING ? 0 : 2 * DEEPEST_REORDERING);
  }

  #show(keeping: number): void {
    const inOrder = [...this.#waiting].sort(([, a], [, b]) => a - b);
    for (const [frame, count] of inOrder.slice(0, Math.max(0, inOrder.length - keeping))) {
      const decoded = this.#decodingTimes.shift();
      for (const { pts, end } of this.#passed) if (pts <= this.#end + MILLISECOND) this.#end = Math.max(this.#end, end);
      frame.pts ??= (this.#nal && this.#hasOwnTimes ? undefined : decoded) ?? this.#end;
      frame.dts = undefined;
      this.#end = frame.pts + (frame.duration ?? 0);
      this.#shown = count;
      this.#waiting.delete(frame);
    }
  }

  #release(): MediaBuffer[] {
    const blocked = this.#held.findIndex((frame) => this.#waiting.has(frame));
    return this.#held.splice(0, blocked < 0 ? this.#held.length : blocked);
  }
}

/** Gives decoding times to pictures that have none, as in Matroska: their presentation times, sorted and made earlier. */
export class DecodingTimes implements TimingStage {
  readonly #held: MediaBuffer[] = [];
  /** The presentation times that have not been given out as decoding times. */
  readonly #sorted: number[] = [];
  /** How many more frames must be in order before it believes that each is decoded when it is shown. */
  #framesToCheck = 4;
  #isFilling = false;
  #lead: number | undefined;
  #previous = -Infinity;

  /** The decoding times of a live stream are believed until they go back, so no frame waits for that. */
  constructor(private readonly isLive: boolean) {}

  get depth(): number {
    return this.#isFilling ? DEEPEST_REORDERING : 0;
  }

  push(frame: MediaBuffer): MediaBuffer[] {
    const { pts = 0, dts } = frame;
    this.#isFilling ||= dts === undefined || (this.#framesToCheck > 0 && dts <= this.#previous);
    this.#previous = dts ?? -Infinity;
    this.#framesToCheck = dts === pts ? this.#framesToCheck - 1 : 0;
    this.#held.push(frame);
    return this.#release(this.#isFilling || (this.#framesToCheck > 0 && !this.isLive) ? DEEPEST_REORDERING : 0);
  }

  drain(): MediaBuffer[] {
    return this.#release(0);
  }

  #release(keeping: number): MediaBuffer[] {
    if (!this.#isFilling) return this.#held.length > keeping ? this.#held.splice(0) : [];
    const released: MediaBuffer[] = [];
    for (const { pts = 0 } of this.#held.slice(this.#sorted.length))
      this.#sorted.splice(this.#sorted.findLastIndex((time) => time <= pts) + 1, 0, pts);
    for (const held = this.#held; held.length > keeping; released.push(...held.splice(0, 1))) {
      this.#lead ??= Math.max(...held.map(({ pts = 0 }, i) => this.#sorted[i] - pts));
      // Where pictures are reordered further than at the start, those before them are decoded sooner.
      const latest = held.map(({ pts = 0 }, i) => pts - i * MILLISECOND);
      held[0].dts = Math.min(this.#sorted.splice(0, 1)[0] - this.#lead, ...latest);
    }
    return released;
  }
}
