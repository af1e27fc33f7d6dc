import { formatTime, MediaError, MILLISECOND, SECOND } from '@padlink/plugin-sdk';

/** How a format counts the time for which a frame shows. */
export interface Delays {
  /** The nanoseconds of a tick. */
  readonly tick: number;
  /** The fewest ticks that browsers obey. They show a shorter frame for a tenth of a second. */
  readonly shortest: number;
  readonly longest: number;
}

/** A picture, for how many ticks it shows, and the one that then does. */
export interface Shot<Picture> {
  readonly picture: Picture;
  readonly delay: number;
  readonly next: Picture | undefined;
}

const LONE_PICTURE = 100 * MILLISECOND;
/** A longer wait comes of a damaged timestamp, and would take a great many frames to fill. */
const LONGEST_STAY = 24 * 3600 * SECOND;

/**
 * Turns the times of pictures into delays. It rounds the times and not the delays, so that errors do not add up. Of
 * pictures that come too fast, the latest that is due is shown.
 */
export class Timeline<Picture> {
  readonly #delays: Delays;
  /** The last may yet be replaced, so the one before it cannot be told its `next`. */
  #held: { picture: Picture; readonly start: number }[] = [];
  #origin: number | undefined;
  #latest: number | undefined;
  #end = 0;

  constructor(delays: Delays) {
    this.#delays = delays;
  }

  /** Takes a picture, and gives the shots that are now settled. */
  add(picture: Picture, time: number, duration: number | undefined): Shot<Picture>[] {
    this.#origin ??= time;
    this.#end = time + (duration || Math.max(0, time - (this.#latest ?? time)) || LONE_PICTURE);
    this.#latest = time;
    const due = this.#ticksAt(time);
    const last = this.#held.at(-1);
    if (last && last.start >= due) last.picture = picture;
    else this.#held.push({ picture, start: last ? Math.max(due, last.start + this.#delays.shortest) : 0 });
    return this.#held.length > 2 ? this.#takeFirst() : [];
  }

  /** The rest of the shots. */
  finish(): Shot<Picture>[] {
    const second = this.#held.at(1);
    if (second && this.#ticksAt(this.#end) - second.start < this.#delays.shortest) this.#held.pop();
    return [...this.#held].flatMap(() => this.#takeFirst());
  }

  #ticksAt(time: number): number {
    return Math.round((time - (this.#origin ?? 0)) / this.#delays.tick);
  }

  #takeFirst(): Shot<Picture>[] {
    const { tick, shortest, longest } = this.#delays;
    const [{ picture, start }, ...rest] = this.#held;
    const next = rest.at(0);
    this.#held = rest;
    const ticks = Math.max(shortest, (next?.start ?? this.#ticksAt(this.#end)) - start);
    if (ticks * tick > LONGEST_STAY)
      throw new MediaError(
        'encode',
        `a picture lasts ${formatTime(ticks * tick, 0)}; an animation holds one for a day at most`,
      );
    const parts = Math.ceil(ticks / longest);
    return Array.from({ length: parts }, (_, part) => ({
      picture,
      delay: Math.floor((ticks * (part + 1)) / parts) - Math.floor((ticks * part) / parts),
      next: part + 1 < parts ? picture : next?.picture,
    }));
  }
}
