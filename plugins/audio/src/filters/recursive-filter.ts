import { SampleEffect } from '../effects/effect.js';
import { Cascade } from './cascade.js';
import type { Section } from './cascade.js';

/** The base of filters that are a cascade of sections. */
export abstract class RecursiveFilter extends SampleEffect {
  readonly #cascade = new Cascade();
  #sections: readonly Section[] | undefined;

  /** The sections for the present properties. */
  protected abstract design(rate: number): readonly Section[];

  protected override get isIdle(): boolean {
    return this.#designed.length === 0;
  }

  protected override propertyChanged(): void {
    this.#sections = undefined;
  }

  protected override flush(): void {
    super.flush();
    this.#cascade.clear();
    this.#sections = undefined;
  }

  protected process(planes: readonly Float64Array[], frames: number): void {
    this.#cascade.run(this.#designed, planes, frames);
  }

  get #designed(): readonly Section[] {
    this.#sections ??= this.design(this.codec.info.rate);
    if (this.#sections.length === 0) this.#cascade.clear();
    return this.#sections;
  }
}
