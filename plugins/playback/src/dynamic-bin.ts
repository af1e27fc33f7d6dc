import { Bin } from '@padlink/plugin-sdk';
import { Autoplugger } from '@padlink/plugin-sdk/autoplug';
import type { Element, Message } from '@padlink/plugin-sdk';

/** The pads of a bin that has a source pad for each stream that it finds. */
export const STREAM_PADS = { 'src_%u': { direction: 'src', presence: 'sometimes', caps: 'ANY' } } as const;

/** Stops an element and takes it out of its bin, which may be running. */
export async function discard(element: Element | undefined): Promise<void> {
  if (!element) return;
  element.stateLocked = true;
  await element.setState('null');
  element.parent?.remove(element);
  element.stateLocked = false;
}

/** Stops and removes every child of a bin that builds its insides anew for each stream. */
export async function empty(bin: Bin): Promise<void> {
  while (bin.children.length > 0) await discard(bin.children[0]);
}

/** Has a row of elements give out what they hold, with an event that goes no further than the last of them. */
export async function drain(row: readonly Element[], type: 'eos' | 'stream-group-done'): Promise<void> {
  const removeProbe = row.at(-1)?.srcPads[0].addProbe({ event: (event) => (event.type === type ? 'drop' : undefined) });
  await row.at(0)?.sinkPads[0].sendEvent({ type });
  removeProbe?.();
}

/** Counts the work that may still lead to a pad, and calls back whenever the last of it is done. */
export class Outstanding {
  readonly #items = new Set<object>();
  readonly #onDone: () => void;

  constructor(onDone: () => void) {
    this.#onDone = onDone;
  }

  add(item: object): void {
    this.#items.add(item);
  }

  finish(...items: object[]): void {
    const known = items.filter((item) => this.#items.delete(item));
    if (known.length > 0 && this.#items.size === 0) this.#onDone();
  }

  /** Waits for an element's `no-more-pads`, and again whenever it adds a pad after that. */
  awaitPadsOf(element: Element): void {
    this.add(element);
    element.on('pad-added', () => this.add(element));
    element.on('no-more-pads', () => this.finish(element));
  }
}

/** A bin that autoplugs its children when it starts, and discards them when it stops. */
export abstract class AutoplugBin extends Bin {
  protected readonly plugger = new Autoplugger(this);

  protected override interceptMessage(message: Message): boolean {
    return this.plugger.intercept(message);
  }

  protected override stop(): Promise<void> {
    return empty(this);
  }
}
