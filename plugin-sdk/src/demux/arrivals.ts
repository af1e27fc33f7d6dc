import type { DownstreamEvent, MediaBuffer } from '@padlink/core';
import { TimeMapping, type StatedTime } from './time-mapping.js';

/** The buffers that are remembered behind the reader, for packets that are complete long after their first byte. */
const REMEMBERED = 1024;

/** One pushed buffer: where its bytes lie in the input, and its timestamps. */
export interface Arrival {
  readonly start: number;
  readonly end: number;
  readonly pts: number | undefined;
  readonly dts: number | undefined;
  readonly mapping: StatedTime | undefined;
}

/** An event, or a `discont` flag, and the offset of the byte that follows it. */
export interface PlacedEvent {
  position: number;
  readonly event: DownstreamEvent | { readonly type: 'discont' };
}

/** Remembers what came with the pushed bytes, by their offset: timestamps, disconts and events. */
export class Arrivals {
  /** The events that have yet to be passed on. */
  events: PlacedEvent[] = [];
  #buffers: Arrival[] = [];
  /** The offsets that do not follow on from the byte before, until the reader has passed them. */
  #breaks: number[] = [];
  #end = 0;

  /** Forgets the bytes so far, as the next come from `position`. Events that are waiting become due. */
  moveTo(position: number): void {
    this.#buffers = [];
    this.#breaks = [];
    this.#end = position;
    for (const placed of this.events) placed.position = 0;
  }

  /** Notes the next buffer. Its times and flags count only if it is `timed`. */
  addBuffer(buffer: MediaBuffer, timed: boolean): void {
    const { size, pts, dts, discont } = buffer;
    if (timed && discont) this.addEvent({ type: 'discont' });
    if (timed && size > 0)
      this.#buffers.push({ start: this.#end, end: this.#end + size, pts, dts, mapping: TimeMapping.get(buffer) });
    this.#end += size;
  }

  /** Notes an event that follows the buffers so far. */
  addEvent(event: PlacedEvent['event']): void {
    const position = this.#end;
    const breaks = event.type === 'discont' || event.type === 'segment';
    if (breaks && position > 0 && this.#breaks.at(-1) !== position) this.#breaks.push(position);
    else if (event.type === 'discont') return;
    this.events.push({ position, event });
  }

  /** Notes that the reader has reached `position`, and says whether a discont or a new segment lay before that. */
  readTo(position: number): boolean {
    if (this.#buffers.length > 2 * REMEMBERED && this.#buffers[2 * REMEMBERED].start < position)
      this.#buffers.splice(0, REMEMBERED);
    const passed = this.#breaks.length > 0 && this.#breaks[0] < position;
    if (passed) this.#breaks = this.#breaks.filter((each) => each >= position);
    return passed;
  }

  /** The buffer that brought the byte at `position`, or the nearest one that is known. */
  at(position: number): Arrival | undefined {
    return this.#buffers.at(this.#indexOf(position));
  }

  /** The latest buffer that has a timestamp, among those that brought the bytes from `start` to `position`. */
  stampedIn(start: number, position: number): Arrival | undefined {
    const candidates = this.#buffers.slice(this.#indexOf(start), this.#indexOf(position) + 1);
    return candidates.findLast(({ pts, dts }) => (pts ?? dts) !== undefined);
  }

  /** Removes and returns the events that come before the byte at `position`. */
  takeBefore(position: number): PlacedEvent[] {
    return this.events.splice(0, this.events.findLastIndex((placed) => placed.position <= position) + 1);
  }

  /**
   * Removes and returns the events that need not wait for more bytes. A new segment does wait, unless a gap shows that
   * none will come, as the demuxer may hold the last packets of the segment before.
   */
  takeWhileWaiting(): PlacedEvent[] {
    const types = this.events.map(({ event }) => event.type);
    const firstBreak = types.findIndex((type) => type === 'segment' || type === 'discont');
    const lastPause = types.findLastIndex((type) => type === 'gap' || type === 'segment-done');
    return this.events.splice(0, Math.max(firstBreak < 0 ? types.length : firstBreak, lastPause + 1));
  }

  /** Removes and returns the gaps. */
  takeGaps(): PlacedEvent[] {
    const gaps = this.events.filter(({ event }) => event.type === 'gap');
    this.events = this.events.filter(({ event }) => event.type !== 'gap');
    return gaps;
  }

  #indexOf(position: number): number {
    let low = 0;
    for (let high = this.#buffers.length - 1; low < high;) {
      const middle = (low + high) >> 1;
      if (this.#buffers[middle].end > position) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
