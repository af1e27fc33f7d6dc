import { MediaError } from '@padlink/plugin-sdk';
import type { Bin, DownstreamEvent, Element, SrcPad } from '@padlink/plugin-sdk';
import { discard } from '../dynamic-bin.js';
import { ConvertingLink, insert } from './converting-link.js';

/** The way from a pad to a sink: a row of named places, some of which are filled only when the need arises. */
export class OutputBranch<Place extends string> {
  readonly pad: SrcPad;
  /** The link out of `pad`. */
  readonly head: ConvertingLink;
  readonly #bin: Bin;
  readonly #places: readonly Place[];
  readonly #signal: AbortSignal;
  readonly #elements = new Map<Place, Element>();
  readonly #links = new Map<SrcPad, ConvertingLink>();
  #rewiring: Promise<void> | undefined;
  #removeProbe: (() => void) | undefined;

  /** `prepare` may fill places that an event calls for. They are linked in before that event goes on. */
  constructor(
    bin: Bin,
    pad: SrcPad,
    places: readonly Place[],
    signal: AbortSignal,
    prepare?: (event: DownstreamEvent) => Promise<void> | undefined,
  ) {
    this.#bin = bin;
    this.pad = pad;
    this.#places = places;
    this.#signal = signal;
    if (prepare)
      pad.addProbe({ event: (event) => prepare(event)?.then(() => this.#removeProbe && this.#rewireOnce()) });
    this.head = this.#linkFrom(pad);
  }

  get(place: Place): Element | undefined {
    return this.#elements.get(place);
  }

  /** Starts elements for some of the places. In a branch that is in use, they are linked in before its next buffer. */
  async fill(elements: Partial<Record<Place, Element>>): Promise<void> {
    const isNew = this.#elements.size === 0;
    for (const place of this.#places.toReversed()) {
      const element = elements[place];
      if (!element || this.#signal.aborted) continue;
      const isLast = place === this.#places.at(-1);
      const refusal = (why: string): MediaError =>
        new MediaError('link', `${element.name} cannot be the ${this.pad.name} ${place}: ${why}`);
      if (element.sinkPads.length === 0) throw refusal('it has no input');
      if (element.srcPads.length === 0 && !isLast) throw refusal('it has no output');
      this.#elements.set(place, element);
      await insert(this.#bin, [element]);
      // Asked only now, since a bin may make its sink when it starts.
      if (isLast && !element.isSink && !this.#signal.aborted)
        throw refusal('it does not end in a sink; add one, as in "... ! fakesink"');
    }
    if (isNew) return this.#rewire();
    const rewire = (): Promise<void> => this.#rewireOnce();
    this.#removeProbe ??= this.pad.addProbe({ buffer: rewire, event: rewire });
  }

  /** Stops and removes the whole branch. */
  async dismantle(): Promise<void> {
    const converters = [...this.#links.values()].flatMap((link) => link.converters);
    for (const element of [...this.#elements.values(), ...converters]) await discard(element);
  }

  #linkFrom(pad: SrcPad): ConvertingLink {
    const link = this.#links.get(pad) ?? new ConvertingLink(this.#bin, pad, this.#signal);
    this.#links.set(pad, link);
    return link;
  }

  #rewireOnce(): Promise<void> {
    return (this.#rewiring ??= this.#rewire());
  }

  /** From the sink back, so that each link knows what the ones after it take. */
  async #rewire(): Promise<void> {
    for (let count = 0; count !== this.#elements.size;) {
      const row = this.#places.flatMap((place) => this.#elements.get(place) ?? []);
      count = row.length;
      for (let index = row.length - 1; index >= 0; index--)
        await this.#linkFrom(index === 0 ? this.pad : row[index - 1].srcPads[0]).retarget(row[index].sinkPads[0]);
    }
    this.#removeProbe?.();
    this.#rewiring = this.#removeProbe = undefined;
  }
}
