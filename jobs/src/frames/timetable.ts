import type { Caps, MediaBuffer } from '@padlink/core';
import { ROUNDING } from './wishes.js';

/** By then the picture that is shown after a packet's own has come, even with two runs of 16 B-frames between. */
export const LOOKAHEAD = 36;
/** Where its own time is not known, a packet may be needed for the times of these many before and after it. */
const LOOSE = { before: 8, after: 24 };
/** The formats in which each packet is one frame. */
const ONE_FRAME_EACH = /^(video\/x-(h26[45]|vp9|av1|prores|dnxhd|ffv|raw)|image\/(jpeg|png))$/;

/** When a picture is shown, and until when unless it is the last. */
export interface Slot {
  readonly time: number;
  readonly end: number | undefined;
  readonly index: number | undefined;
}

/**
 * Works out from the packets alone when each picture is on display. Packets are added as they come, and asked about in
 * the same order, once those that may be shown around them have been added.
 */
export class Timetable {
  /** Whether the packets tell exactly when their pictures are shown, and those need no neighbours to be deinterlaced. */
  isExact = true;
  /** Whether counting packets gives the index of a frame. */
  isCountable: boolean;
  /** The latest times of display in their order, and how many came before those. */
  readonly #shown: number[] = [];
  #forgotten = 0;
  /** The latest times of decoding, which never go back. */
  readonly #decoded: number[] = [];
  /** Whether every packet has a time. Otherwise a decoder counts them, and so must be given all. */
  #isTimed = true;
  #added = 0;
  #firstKey: number | undefined;

  constructor(isAtStart: boolean) {
    this.isCountable = isAtStart;
  }

  /** Notes the format of the packets that follow. */
  setCaps({ first }: Caps): void {
    const hasFields =
      (first.string('interlace-mode') ?? 'progressive') !== 'progressive' || first.name === 'video/x-dv';
    this.isExact &&= !hasFields;
    this.isCountable &&= this.isExact && ONE_FRAME_EACH.test(first.name);
  }

  /** Gives the number by which to ask about the packet. */
  add({ pts, dts = pts, delta, decodeOnly }: MediaBuffer): number {
    if (this.#decoded.push(Math.max(dts ?? -Infinity, this.#decoded.at(-1) ?? -Infinity)) > 2 * LOOKAHEAD)
      this.#decoded.shift();
    this.#isTimed &&= dts !== undefined;
    if (!delta) this.#firstKey ??= pts;
    if (pts === undefined || (!decodeOnly && this.#shown.includes(pts))) this.isExact = this.isCountable = false;
    else if (!decodeOnly) {
      // A decoder may not give what comes before the first keyframe, or before zero.
      this.isCountable &&= pts >= Math.max(0, this.#firstKey ?? Infinity);
      this.#shown.splice(this.#shown.findLastIndex((time) => time < pts) + 1, 0, pts);
      if (this.#shown.length > 3 * LOOKAHEAD) this.#forgotten += this.#shown.splice(0, 1).length;
    }
    return this.#added++;
  }

  slotOf({ pts, decodeOnly }: MediaBuffer): Slot | undefined {
    const place = this.isExact && !decodeOnly && pts !== undefined ? this.#shown.indexOf(pts) : -1;
    if (place < 0) return undefined;
    const index = this.isCountable ? this.#forgotten + place : undefined;
    return { time: this.#shown[place], end: this.#shown.at(place + 1), index };
  }

  /** The times for whose pictures a packet must be decoded, beside those that refer to it. */
  timesOf(packet: MediaBuffer, number: number): [from: number, until: number] {
    if (!this.#isTimed) return [-Infinity, Infinity];
    if (!this.isExact) {
      const place = number - this.#added + this.#decoded.length;
      return [this.#decoded[place - LOOSE.before] ?? -Infinity, this.#decoded[place + LOOSE.after] ?? Infinity];
    }
    const slot = this.slotOf(packet);
    if (!slot) return packet.decodeOnly ? [Infinity, Infinity] : [-Infinity, Infinity];
    // The first picture stands for all the time before it.
    const isFirst =
      slot.time <= (this.#firstKey ?? Infinity) || (this.#forgotten === 0 && slot.time === this.#shown[0]);
    return [isFirst ? -Infinity : slot.time - ROUNDING, (slot.end ?? Infinity) - ROUNDING];
  }
}
