import { Autoplugger, Bin } from '@padlink/plugin-sdk';
import type { Element, Message, SrcPad } from '@padlink/plugin-sdk';

/** The pads of a bin that has a source pad for each stream that it finds. */
export const STREAM_PADS = { 'src_%u': { direction: 'src', presence: 'sometimes', caps: 'ANY' } } as const;

/** Stops and removes every child of a bin that builds its insides anew for each stream. */
export async function empty(bin: Bin): Promise<void> {
  for (const child of bin.children) {
    await child.setState('null');
    if (child.parent === bin) bin.remove(child);
  }
}

/** Holds the data of a pad until `work` has settled. */
export function holdUntil(pad: SrcPad, work: Promise<void>): Promise<void> {
  const done: Promise<void> = work.finally(pad.addProbe({ event: () => done, buffer: () => done }));
  return done;
}

/** Counts the work that may still lead to a pad, and calls back once when none is left. */
export class Outstanding {
  readonly #items = new Set<object>();
  #onDone: (() => void) | undefined;

  constructor(onDone: () => void) {
    this.#onDone = onDone;
  }

  add(item: object): void {
    this.#items.add(item);
  }

  finish(...items: object[]): void {
    for (const item of items) this.#items.delete(item);
    const onDone = this.#items.size === 0 ? this.#onDone : undefined;
    if (onDone) this.#onDone = undefined;
    onDone?.();
  }

  /** Waits for an element's `no-more-pads`. */
  awaitPadsOf(element: Element): void {
    this.add(element);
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
