import {
  MILLISECOND,
  type AggregatorInput,
  type Caps,
  type MediaBuffer,
  type Segment,
  type Tags,
} from '@padlink/plugin-sdk';
import { queueCost } from '@padlink/plugin-sdk/timing';

/** A group of pictures that grows past this stays in the fragment that it began in, so that memory is bounded. */
const MOST_HELD_BYTES = 64 * 1024 * 1024;
/** Containers round times this much. */
const ROUNDING = MILLISECOND;
/** About what a container adds to a file, and to each frame. */
const OVERHEAD = { file: 2048, frame: 20 };

/** A frame or a gap, with all that its stream said of it. */
export interface Item {
  readonly input: AggregatorInput;
  readonly buffer: MediaBuffer;
  readonly caps: Caps | undefined;
  readonly segment: Segment;
  readonly tags: Tags;
  /** When the frame is shown, in running time. */
  readonly time: number;
  /** Whether this is a frame of the reference stream, whose keyframes decide the cuts. */
  readonly isReference: boolean;
}

/** How large a fragment may be. Zero is no limit. */
export interface FragmentLimits {
  readonly maxSizeTime: number;
  readonly maxSizeBytes: number;
  readonly muxOverhead: number;
  /** Keyframes were asked for at the multiples of `maxSizeTime`. */
  readonly sendKeyframeRequests: boolean;
}

/** Items to write, and whether a new fragment begins with them. */
export interface Run {
  readonly items: readonly Item[];
  readonly cut: boolean;
}

/** Decides where fragments end. It holds a group of pictures back until it knows whether all of that fits. */
export class Splitter {
  #held: Item[] = [];
  #isHolding = false;
  #heldBytes = 0;
  /** What the present fragment has, without what is held. It has no start before its first keyframe. */
  #fragment: { start?: number; bytes: number; caps?: Caps } | undefined;

  constructor(private readonly limits: FragmentLimits) {}

  /** Takes the items of all streams in the order of their times. */
  push(item: Item): Run[] {
    const isKey = item.isReference && !item.buffer.delta;
    const runs = isKey ? this.drain() : [];
    const fragment = this.#fragment;
    const { maxSizeTime, maxSizeBytes, muxOverhead } = this.limits;
    if (isKey) this.#isHolding = fragment?.start !== undefined && maxSizeTime + maxSizeBytes > 0;
    this.#held.push(item);
    this.#heldBytes += item.buffer.size * (1 + muxOverhead) + OVERHEAD.frame;
    const isReformatted = isKey && item.caps && fragment?.caps?.equals(item.caps) === false;
    const cut = !fragment || (this.#isHolding && (isReformatted || this.#overflows(item)));
    if (cut) this.#fragment = { bytes: OVERHEAD.file };
    if (cut || !this.#isHolding || queueCost(this.#heldBytes, this.#held.length) > MOST_HELD_BYTES)
      runs.push(...this.drain(cut));
    return runs;
  }

  /** Gives up the items that are held back. */
  drain(cut = false): Run[] {
    const items = this.#held;
    const fragment = this.#fragment;
    if (!fragment || items.length === 0) return [];
    const key = items.find(({ isReference, buffer }) => isReference && !buffer.delta);
    if (key) {
      fragment.start = fragment.start ?? Math.max(0, key.time);
      fragment.caps = key.caps;
    }
    fragment.bytes += this.#heldBytes;
    this.#held = [];
    this.#heldBytes = 0;
    this.#isHolding = false;
    return [{ items, cut }];
  }

  #overflows({ isReference, time, buffer }: Item): boolean {
    const { maxSizeTime, maxSizeBytes, sendKeyframeRequests } = this.limits;
    const { start = 0, bytes = 0 } = this.#fragment ?? {};
    if (maxSizeBytes > 0 && bytes + this.#heldBytes > maxSizeBytes) return true;
    if (maxSizeTime === 0 || !isReference) return false;
    const end = start + maxSizeTime;
    // A keyframe that was asked for is the first picture at or after its time, so the one before may reach past that.
    if (sendKeyframeRequests)
      return time >= Math.min(end, Math.round(end / maxSizeTime) * maxSizeTime) - ROUNDING / 1000;
    return time + Math.max(buffer.duration ?? 0, 2 * ROUNDING) > end + ROUNDING;
  }
}
