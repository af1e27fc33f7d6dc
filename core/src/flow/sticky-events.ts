import type { DownstreamEvent, EventOf, StickyEvent } from './events.js';

const SLOTS = { 'stream-start': 0, caps: 1, segment: 2, 'stream-collection': 3, tag: 4, eos: 6 };

/** Whether pads remember an event. */
export function isSticky(event: DownstreamEvent): event is StickyEvent {
  return event.type in SLOTS;
}

export interface StickyEntry {
  readonly event: StickyEvent;
  probed: boolean;
  delivered: boolean;
}

/** The latest sticky event of each type on one pad, in the order in which they must be sent. */
export class StickyEvents {
  #slots: (StickyEntry | undefined)[] = [];

  get entries(): StickyEntry[] {
    return this.#slots.filter((entry) => entry !== undefined);
  }

  get<T extends StickyEvent['type']>(type: T): EventOf<T> | undefined {
    return this.#slots[SLOTS[type]]?.event as EventOf<T> | undefined;
  }

  /** Whether storing this event would change nothing. */
  has(event: StickyEvent): boolean {
    if (event.type === 'caps') return this.get('caps')?.caps.equals(event.caps) ?? false;
    return event.type === 'stream-start' && this.get('stream-start')?.stream === event.stream && !this.get('eos');
  }

  store(event: StickyEvent, probed = false): void {
    if (event.type === 'stream-start') this.#slots[SLOTS.eos] = this.#slots[SLOTS.tag] = undefined;
    const slot = SLOTS[event.type] + (event.type === 'tag' && event.scope === 'global' ? 1 : 0);
    this.#slots[slot] = { event, probed, delivered: false };
  }

  remove(entry: StickyEntry): void {
    this.#slots = this.#slots.map((other) => (other === entry ? undefined : other));
  }

  /** A flush ends the segment and the end of stream; the format and the tags still hold. */
  flush(): void {
    this.#slots[SLOTS.segment] = this.#slots[SLOTS.eos] = undefined;
  }

  clear(): void {
    this.#slots = [];
  }
}
