import { uncuttable } from './uncuttable.js';

/** The most pictures that are decoded before one and shown after it. */
export const DEEPEST_REORDERING = 16;
/** No encoder reorders this many pictures among one another. */
const LONGEST_RUN = 512;

interface Timed {
  readonly pts: number;
}

/** Pictures in decoding order that are shown after all before them, and before all that follow. */
export interface Run<T> {
  readonly pictures: readonly T[];
  /** When the next run begins to be shown, or Infinity after the last. */
  readonly next: number;
}

/** By how many pictures decoding must be ahead, for each of these to be decoded before it is shown. */
export function reorderingOf(pictures: readonly Timed[]): number {
  const order = pictures.toSorted((a, b) => a.pts - b.pts);
  return Math.max(0, ...pictures.map((picture, i) => i - order.indexOf(picture)));
}

/** Divides a stream into the shortest runs. It can end after any of them, and no picture is missed. */
export class Runs<T extends Timed> {
  /** The pictures that are in no run yet. */
  readonly held: T[] = [];
  #latest = -Infinity;

  push(picture: T): void {
    this.held.push(picture);
    if (picture.pts < this.#latest || this.held.length > LONGEST_RUN) throw uncuttable('its times go back');
  }

  /** The next run, once enough pictures have followed to be sure of it. `isOver` says that no more will. */
  take(isOver: boolean): Run<T> | undefined {
    const { held } = this;
    let latest = -Infinity;
    for (let length = 1; length <= held.length - (isOver ? 0 : DEEPEST_REORDERING + 1); length++) {
      latest = Math.max(latest, held[length - 1].pts);
      const next = held.slice(length).reduce((least, { pts }) => Math.min(least, pts), Infinity);
      if (next < latest) continue;
      this.#latest = latest;
      return { pictures: held.splice(0, length), next };
    }
    return undefined;
  }
}
