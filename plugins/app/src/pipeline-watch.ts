import { Pipeline } from '@padlink/plugin-sdk';
import type { Element, MediaError } from '@padlink/plugin-sdk';

/** Tells an element how its pipeline ends, since an error elsewhere neither stops it nor reaches its pads. */
export class PipelineWatch {
  readonly #element: Element;
  readonly #listener: (error: MediaError | undefined) => void;
  #watched: Pipeline | undefined;
  #unsubscribe: (() => void) | undefined;

  /** `listener` gets each error, and `undefined` at EOS. */
  constructor(element: Element, listener: (error: MediaError | undefined) => void) {
    this.#element = element;
    this.#listener = listener;
  }

  /** The running time of the pipeline, which stands still while that is paused. */
  get runningTime(): number {
    return this.#watched?.runningTime ?? 0;
  }

  /** Listens to the pipeline that the element is in now. */
  follow(): void {
    let root = this.#element;
    while (root.parent) root = root.parent;
    if (root === this.#watched) return;
    this.forget();
    if (!(root instanceof Pipeline)) return;
    this.#watched = root;
    if (root.error) this.#listener(root.error);
    this.#unsubscribe = root.bus.on('message', (message) => {
      if (message.type === 'error') this.#listener(message.error);
      else if (message.type === 'eos') this.#listener(undefined);
    });
  }

  /** Stops listening, so that a pipeline that runs on does not keep an element that was taken out of it. */
  forget(): void {
    this.#unsubscribe?.();
    this.#watched = undefined;
    this.#unsubscribe = undefined;
  }
}
