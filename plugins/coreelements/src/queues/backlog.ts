import { MediaBuffer, SECOND } from '@padlink/plugin-sdk';
import type { DownstreamEvent, Segment } from '@padlink/plugin-sdk';
import { queueCost } from '@padlink/plugin-sdk/timing';

/** What waits in a queue. */
export type Item = MediaBuffer | DownstreamEvent;

/** How much a queue may hold. A limit of 0 is none. */
export interface Limits {
  readonly maxSizeBuffers: number;
  readonly maxSizeBytes: number;
  readonly maxSizeTime: number;
}

/** How much a queue holds. */
export interface Level {
  readonly buffers: number;
  readonly bytes: number;
  readonly time: number;
}

/** How near a level is to the nearest limit, which is at 1. */
export function shareOf({ buffers, bytes, time }: Level, limits: Limits): number {
  const share = (level: number, limit: number): number => (limit > 0 ? level / limit : 0);
  return Math.max(
    share(buffers, limits.maxSizeBuffers),
    share(queueCost(bytes, buffers), limits.maxSizeBytes),
    share(time, limits.maxSizeTime),
  );
}

interface Entry {
  readonly item: Item;
  readonly bytes: number;
  /** The playing time that the item added. */
  readonly time: number;
  readonly id: number;
  next: Entry | undefined;
}

/** Timestamps that go back by less than this are reordered frames; by more, a new start. */
const LONGEST_REORDERING = SECOND;

/** So many headers are kept whatever the limits. A stream that repeats them must not fill memory behind a blocked sink. */
const MOST_KEPT_HEADERS = 64;

/** Buffers and events in order of arrival, and how much they amount to. */
export class Backlog {
  buffers = 0;
  bytes = 0;
  time = 0;
  #items = 0;
  #headers = 0;
  /** The next buffer to be added does not follow on from the last. */
  #discont = false;
  #first: Entry | undefined;
  #last: Entry | undefined;
  #segment: Segment | undefined;
  #reached: number | undefined;

  get isEmpty(): boolean {
    return this.#first === undefined;
  }

  /** What it counts as towards a limit in bytes. Gaps and other events take memory too. */
  get cost(): number {
    return queueCost(this.bytes, this.#items);
  }

  /** The id of the item that has waited longest; `Infinity` if there is none. */
  get oldestId(): number {
    return this.#first?.id ?? Infinity;
  }

  /** Whether a buffer is next to leave, and more data is to come after the last. */
  get awaitsMore(): boolean {
    const newest = this.#last?.item;
    const isOver = !(newest instanceof MediaBuffer) && newest?.type === 'stream-group-done';
    return this.#first?.item instanceof MediaBuffer && !isOver;
  }

  /** The timestamp up to which data has arrived, in a segment of time. */
  get position(): number | undefined {
    return this.#segment?.format === 'time' ? (this.#reached ?? this.#segment.start) : undefined;
  }

  /** The running time up to which data has arrived, if its timestamps tell. */
  get runningTime(): number | undefined {
    return this.#segment?.toRunningTime(this.#reached);
  }

  /** Whether the level has reached any of the limits. */
  fills({ maxSizeBuffers, maxSizeBytes, maxSizeTime }: Limits): boolean {
    return (
      (maxSizeBuffers > 0 && this.buffers >= maxSizeBuffers) ||
      (maxSizeBytes > 0 && this.cost >= maxSizeBytes) ||
      (maxSizeTime > 0 && this.time >= maxSizeTime)
    );
  }

  /** How near the level is to the nearest limit. */
  percentOf(limits: Limits): number {
    return Math.min(100, Math.floor(shareOf(this, limits) * 100));
  }

  /** Whether an item is a header that must be added even when there is no room. */
  mustKeep(item: Item): boolean {
    return item instanceof MediaBuffer && item.header && this.#headers < MOST_KEPT_HEADERS;
  }

  /** Notes that an item was dropped in place of being added. */
  skip(): void {
    this.#discont = true;
  }

  /** Adds an item. Ids order the items of several backlogs. */
  add(item: Item, id: number): void {
    let bytes = 0;
    let time = 0;
    if (item instanceof MediaBuffer) {
      this.buffers++;
      if (item.header) this.#headers++;
      if (this.#discont) {
        item.discont = true;
        this.#discont = false;
      }
      bytes = item.size;
      time = this.#advance(item.dts ?? item.pts, item.duration);
    } else if (item.type === 'gap') time = this.#advance(item.pts, item.duration);
    else if (item.type === 'segment') {
      this.#segment = item.segment;
      this.#reached = undefined;
    }
    this.#items++;
    this.bytes += bytes;
    this.time += time;
    const entry: Entry = { item, bytes, time, id, next: undefined };
    if (this.#last) this.#last.next = entry;
    else this.#first = entry;
    this.#last = entry;
  }

  /** Removes the item that has waited longest. */
  take(): Item | undefined {
    return this.#first && this.#remove(this.#first, undefined);
  }

  /** Removes the oldest buffer or gap, and marks the buffer after it. Headers and other events keep their place. */
  dropOldest(): Item | undefined {
    const keepsHeaders = this.#headers <= MOST_KEPT_HEADERS;
    let previous: Entry | undefined;
    for (let entry = this.#first; entry; previous = entry, entry = entry.next) {
      const { item } = entry;
      if (item instanceof MediaBuffer ? item.header && keepsHeaders : item.type !== 'gap') continue;
      this.#markDiscont(entry.next);
      return this.#remove(entry, previous);
    }
    return undefined;
  }

  /** Releases the buffers, and returns the events. */
  clear(): DownstreamEvent[] {
    const events: DownstreamEvent[] = [];
    for (let item = this.take(); item; item = this.take()) {
      if (item instanceof MediaBuffer) item.release();
      else events.push(item);
    }
    this.#segment = undefined;
    this.#reached = undefined;
    this.#discont = false;
    return events;
  }

  #markDiscont(from: Entry | undefined): void {
    let entry = from;
    while (entry && !(entry.item instanceof MediaBuffer)) entry = entry.next;
    if (entry?.item instanceof MediaBuffer) entry.item.discont = true;
    else this.#discont = true;
  }

  #remove(entry: Entry, previous: Entry | undefined): Item {
    if (previous) previous.next = entry.next;
    else this.#first = entry.next;
    if (entry === this.#last) this.#last = previous;
    entry.next = undefined;
    if (entry.item instanceof MediaBuffer) {
      this.buffers--;
      if (entry.item.header) this.#headers--;
    }
    this.#items--;
    this.bytes -= entry.bytes;
    this.time -= entry.time;
    return entry.item;
  }

  /** The playing time by which data at `start` extends what has arrived. */
  #advance(start: number | undefined, duration = 0): number {
    if (this.#segment?.format !== 'time') return 0;
    const { rate } = this.#segment;
    let added = duration;
    if (start !== undefined) {
      const end = start + duration;
      const step = this.#reached === undefined || rate < 0 ? -Infinity : end - this.#reached;
      if (step <= 0 && step > -LONGEST_REORDERING) return 0;
      if (step > 0) added = step;
      this.#reached = end;
    } else if (this.#reached !== undefined) this.#reached += duration;
    return Math.round(added / Math.abs(rate));
  }
}
