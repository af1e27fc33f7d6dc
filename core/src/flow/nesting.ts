import type { MaybePromise } from '../support/maybe-promise.js';

const DEEPEST_NESTING = 128;
let depth = 0;

/** Hands something on to the next element, on a fresh stack if a very long row would overflow this one. */
export function nested<T>(handOn: () => MaybePromise<T>): MaybePromise<T> {
  if (depth === DEEPEST_NESTING) return Promise.resolve().then(handOn);
  try {
    depth++;
    return handOn();
  } finally {
    depth--;
  }
}
