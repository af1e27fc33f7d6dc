import { MediaError } from '../support/errors.js';
import type { Bin } from './bin.js';
import type { Element } from './element.js';

/** Properties written `child::name` that wait for a bin to plug the child. */
export class ChildProperties {
  readonly #bin: Bin;
  readonly #deferred: { child: string; values: Record<string, unknown>; used: boolean }[] = [];

  constructor(bin: Bin) {
    this.#bin = bin;
  }

  defer(child: string, values: Record<string, unknown>): void {
    this.#deferred.push({ child, values, used: false });
  }

  /** A deferred child may be named by its factory, since its own name is not known beforehand. */
  added(element: Element): void {
    for (const entry of this.#deferred) {
      if (entry.child !== element.name && entry.child !== element.factoryName) continue;
      entry.used = true;
      try {
        element.set(entry.values);
      } catch (error) {
        this.#bin.postError(error);
      }
    }
  }

  warnOfUnused(): void {
    for (const entry of this.#deferred.filter(({ used }) => !used)) {
      entry.used = true;
      const text = `${entry.child}::${Object.keys(entry.values)[0]} was not set: ${this.#bin.name} has no such child`;
      this.#bin.postWarning(new MediaError('property', text));
    }
  }
}
