import type { DownstreamEvent, EventOf, StickyEvent } from './events.js';

const SLOTS = { 'stream-start': 0, caps: 1, segment: 2, 'stream-collection': 3, tag: 4, eos: 6 };

/** Declared events take the slots from here on, one for each name. */
const DECLARED = 7;

/** Whether pads remember an event. */
export function isSticky(event: DownstreamEvent): event is StickyEvent {
  return event.type === 'declared' ? event.delivery === 'sticky' : event.type in SLOTS;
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
    const slots = this.#slots;
    const ordered = slots.length > DECLARED ? [...slots.toSpliced(SLOTS.eos, 1), slots[SLOTS.eos]] : slots;
    return ordered.filter((entry) => entry !== undefined);
  }

  get<T extends keyof typeof SLOTS>(type: T): EventOf<T> | undefined {
    return this.#slots[SLOTS[type]]?.event as EventOf<T> | undefined;
  }

  /** Whether storing this event would change nothing. */
  has(event: StickyEvent): boolean {
    if (event.type === 'caps') return this.get('caps')?.caps.equals(event.caps) ?? false;
    return event.type === 'stream-start' && this.get('stream-start')?.stream === event.stream && !this.get('eos');
  }

  store(event: StickyEvent, probed = false): void {
    if (event.type === 'stream-start') this.#slots[SLOTS.eos] = this.#slots[SLOTS.tag] = undefined;
    this.#slots[this.#slotOf(event)] = { event, probed, delivered: false };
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

  #slotOf(event: StickyEvent): number {
    if (event.type !== 'declared')
      return SLOTS[event.type] + (event.type === 'tag' && event.scope === 'global' ? 1 : 0);
    const taken = this.#slots.findIndex((entry) => entry?.event.type === 'declared' && entry.event.name === event.name);
    return taken < 0 ? Math.max(DECLARED, this.#slots.length) : taken;
  }
}
