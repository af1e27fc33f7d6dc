import type { MediaBuffer } from '../flow/buffer.js';
import type { Pad } from '../flow/pad.js';
import type { Element } from './element.js';

/** What elements tell their listeners, with the arguments. A plugin adds its own by augmenting this interface. */
export interface ElementEvents {
  'pad-added': [pad: Pad];
  'pad-removed': [pad: Pad];
  /** Every sometimes pad that this media needs has been added. */
  'no-more-pads': [];
  /** A property was set. */
  notify: [name: string, value: unknown];
  /** From a bin, for its own children. */
  'element-added': [element: Element];
  'element-removed': [element: Element];
  /** From a bin, for elements at any depth. */
  'deep-element-added': [element: Element];
  'deep-element-removed': [element: Element];
  /** From `fakesrc`, `fakesink` and `identity`. To keep the buffer past the call, `share` it. */
  handoff: [buffer: MediaBuffer];
}

type Listener = (...args: never[]) => unknown;

/** Calls listeners at once and in order. What one throws or rejects with goes to `onError`. */
export class Emitter {
  readonly #listeners = new Map<string, readonly Listener[]>();
  readonly #onError: (error: unknown) => void;

  constructor(onError: (error: unknown) => void) {
    this.#onError = onError;
  }

  on(event: string, listener: Listener): () => void {
    const current = (): readonly Listener[] => this.#listeners.get(event) ?? [];
    this.#listeners.set(event, [...current(), listener]);
    return () =>
      void this.#listeners.set(
        event,
        current().filter((other) => other !== listener),
      );
  }

  has(event: string): boolean {
    return this.#listeners.size > 0 && this.#listeners.has(event);
  }

  emit(event: string, args: unknown[]): void {
    for (const listener of this.#listeners.get(event) ?? []) {
      try {
        const result = listener(...(args as never[]));
        if (result instanceof Promise) result.catch(this.#onError);
      } catch (error) {
        this.#onError(error);
      }
    }
  }
}
