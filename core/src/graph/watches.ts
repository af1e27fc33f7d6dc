import { kebabCase } from '../support/text.js';
import type { Element } from './element.js';

/** What `watchProperties` has been asked for on one element. */
export class Watches {
  #all: readonly { readonly name: string | undefined; readonly deep: boolean }[] = [];

  /** Gives the function that ends the watch. */
  add(name: string | undefined, deep: boolean): () => void {
    const watch = { name: name?.replace(/[^:]*$/, kebabCase), deep };
    this.#all = [...this.#all, watch];
    return () => void (this.#all = this.#all.filter((other) => other !== watch));
  }

  /** Whether a watch covers what goes by one of `names`. Unless that `isShallow`, only a deep one does. */
  covers(names: readonly string[], isShallow: boolean): boolean {
    return this.#all.some(({ name, deep }) => (deep || isShallow) && (name === undefined || names.includes(name)));
  }
}

/** Whether an element, or a bin around it, watches something of the element's. */
export function isWatched(element: Element | undefined, names: readonly string[], isShallow: boolean): boolean {
  if (!element) return false;
  return element._watches?.covers(names, isShallow) === true || isWatched(element._parent, names, false);
}
