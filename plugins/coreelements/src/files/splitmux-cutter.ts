import {
  MILLISECOND,
  type AggregatorInput,
  type Caps,
  type MediaBuffer,
  type Segment,
  type Tags,
} from '@padlink/plugin-sdk';

/** A group of pictures that grows past this stays in the part that it began in, so that memory is bounded. */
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
  /** When it is shown, in running time. */
  readonly time: number;
  /** Whether it is a frame of the stream whose keyframes decide the cuts. */
  readonly leads: boolean;
}

/** How large a part may be. Zero is no limit. */
export interface PartLimits {
  readonly maxSizeTime: number;
  readonly maxSizeBytes: number;
  readonly muxOverhead: number;
  /** Keyframes were asked for at the multiples of `maxSizeTime`. */
  readonly sendKeyframeRequests: boolean;
}

/** Items to write, and whether a new part begins with them. */
export interface Run {
  readonly items: readonly Item[];
  readonly cut: boolean;
}

/** Decides where parts end. It holds a group of pictures back until it knows whether all of that fits. */
export class Cutter {
  #held: Item[] = [];
  #isHolding = false;
  #heldBytes = 0;
  /** What the present part has, without what is held. It has no start before its first keyframe. */
  #part: { start?: number; bytes: number; caps?: Caps } | undefined;

  constructor(private readonly limits: PartLimits) {}

  /** Takes the items of all streams in the order of their times. */
  push(item: Item): Run[] {
    const isKey = item.leads && !item.buffer.delta;
    const runs = isKey ? this.drain() : [];
    const part = this.#part;
    const { maxSizeTime, maxSizeBytes, muxOverhead } = this.limits;
    if (isKey) this.#isHolding = part?.start !== undefined && maxSizeTime + maxSizeBytes > 0;
    this.#held.push(item);
    this.#heldBytes += item.buffer.size * (1 + muxOverhead) + OVERHEAD.frame;
    const isReformatted = isKey && item.caps && part?.caps?.equals(item.caps) === false;
    const cut = !part || (this.#isHolding && (isReformatted || this.#overflows(item)));
    if (cut) this.#part = { bytes: OVERHEAD.file };
    if (cut || !this.#isHolding || this.#heldBytes > MOST_HELD_BYTES) runs.push(...this.drain(cut));
    return runs;
  }

  /** Gives up what it holds. */
  drain(cut = false): Run[] {
    const items = this.#held;
    const part = this.#part;
    if (!part || items.length === 0) return [];
    const key = items.find(({ leads, buffer }) => leads && !buffer.delta);
    if (key) {
      part.start = part.start ?? Math.max(0, key.time);
      part.caps = key.caps;
    }
    part.bytes += this.#heldBytes;
    this.#held = [];
    this.#heldBytes = 0;
    this.#isHolding = false;
    return [{ items, cut }];
  }

  #overflows({ leads, time, buffer }: Item): boolean {
    const { maxSizeTime, maxSizeBytes, sendKeyframeRequests } = this.limits;
    const { start = 0, bytes = 0 } = this.#part ?? {};
    if (maxSizeBytes > 0 && bytes + this.#heldBytes > maxSizeBytes) return true;
    if (maxSizeTime === 0 || !leads) return false;
    const end = start + maxSizeTime;
    // A keyframe that was asked for is the first picture at or after its time, so the one before may reach past that.
    if (sendKeyframeRequests)
      return time >= Math.min(end, Math.round(end / maxSizeTime) * maxSizeTime) - ROUNDING / 1000;
    return time + Math.max(buffer.duration ?? 0, 2 * ROUNDING) > end + ROUNDING;
  }
}
