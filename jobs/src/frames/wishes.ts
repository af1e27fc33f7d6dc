import { MILLISECOND } from '@padlink/core';

/** Containers round times, so a frame counts as shown from this long before its own. */
export const ROUNDING = MILLISECOND / 2;

/** Which frames are wanted: those on display at some times in nanoseconds, or those with some indices. */
export interface Wishes {
  readonly axis: 'time' | 'index';
  /** A `span` wants each of its frames once, a `grid` ends with the video, and all of a `list` must be there. */
  readonly kind: 'span' | 'grid' | 'list';
  /** Where they end, if they do. */
  readonly stop: number | undefined;
  /** The first wish at or after a place. */
  next(from: number): number | undefined;
}

export function spanWishes(start: number, stop: number | undefined): Wishes {
  const last = Math.max(start, (stop ?? Infinity) - 2 * ROUNDING - 1);
  return { axis: 'time', kind: 'span', stop, next: (from) => (from <= last ? Math.max(from, start) : undefined) };
}

export function gridWishes(start: number, stop: number | undefined, step: number): Wishes {
  const next = (from: number): number | undefined => {
    const time = Math.round(start + Math.max(0, Math.ceil((from - 0.5 - start) / step)) * step);
    return time < (stop ?? Infinity) ? Math.max(time, from) : undefined;
  };
  return { axis: 'time', kind: 'grid', stop, next };
}

export function listWishes(axis: Wishes['axis'], places: readonly number[]): Wishes {
  const sorted = places.toSorted((a, b) => a - b);
  const next = (from: number): number | undefined => {
    let low = 0;
    for (let high = sorted.length; low < high;) {
      const middle = (low + high) >> 1;
      if (sorted[middle] < from) low = middle + 1;
      else high = middle;
    }
    return sorted.at(low);
  };
  return { axis, kind: 'list', stop: sorted.at(-1), next };
}

/** The wishes from one place up to another. */
export function* wishesIn(wishes: Wishes, from: number, until: number): Generator<number> {
  for (let wish = wishes.next(from); wish !== undefined && wish < until; wish = wishes.next(wish + 1)) {
    yield wish;
    if (wishes.kind === 'span') return;
  }
}
