import type { BufferMeta, MediaBuffer } from '@padlink/core';

/** More inputs than any element holds back. */
const MOST_ENTRIES = 1024;

/** An input, as far as its metadata goes. */
export interface MetaEntry {
  readonly pts: number | undefined;
  readonly meta: BufferMeta;
}

/**
 * Remembers the metadata of an element's inputs, so that each output gets that of its own frame however long the element
 * held it. It does nothing until a buffer has any.
 */
export class MetaLedger {
  #entries: MetaEntry[] = [];
  /** The buffers that came in, and their metadata, by which their copies are known. */
  #known: WeakSet<object> | undefined;

  /** `meta` is the part of the input's that goes on. */
  note(input: MediaBuffer, meta: BufferMeta | undefined): MetaEntry | undefined {
    if (meta === undefined && this.#known === undefined) return undefined;
    const entry = { pts: input.pts, meta: meta ?? {} };
    input.meta ??= entry.meta;
    (this.#known ??= new WeakSet()).add(input).add(entry.meta);
    if (this.#entries.push(entry) > MOST_ENTRIES) this.#entries.shift();
    return entry;
  }

  /**
   * Gives an output the metadata of the input that it stands for, under any of its own, and returns that input's. That is
   * the one that it is a copy of, or else `current`; but in an element that `holdsBack`, the one at its timestamp.
   */
  carry(output: MediaBuffer, current: MetaEntry | undefined, holdsBack: boolean): BufferMeta | undefined {
    const known = this.#known;
    if (known === undefined) return undefined;
    const { pts, meta } = output;
    if (meta && known.has(meta)) return meta;
    const entries = this.#entries;
    const isCurrent = !holdsBack || pts === undefined || pts === current?.pts;
    const source = isCurrent ? current : this.#covering(pts);
    if (source && !known.has(output)) output.meta = meta ? { ...source.meta, ...meta } : source.meta;
    // Inputs from before this one are done with, unless an encoder has yet to put them out in another order.
    const done = Math.min(source?.pts ?? -Infinity, output.dts ?? Infinity);
    while (entries[0] !== source && (entries[0]?.pts ?? Infinity) < done) entries.shift();
    return source?.meta;
  }

  clear(): void {
    this.#entries = [];
  }

  #covering(time: number): MetaEntry | undefined {
    let best: MetaEntry | undefined;
    for (const entry of this.#entries) {
      const { pts = -Infinity } = entry;
      if (pts <= time && pts >= (best?.pts ?? -Infinity)) best = entry;
    }
    return best;
  }
}
