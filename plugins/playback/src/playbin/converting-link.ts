import { Caps } from '@padlink/plugin-sdk';
import type { Bin, Element, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { discard, drain } from '../dynamic-bin.js';
import { Serial } from '../serial.js';

/** For each kind of raw media, ever longer chains of converters, with the fields that each chain can change. */
const CONVERSIONS: Record<string, { elements: string[]; fields: string[] }[] | undefined> = {
  'audio/x-raw': [
    { elements: ['audioconvert'], fields: ['format', 'layout', 'channels', 'channel-mask'] },
    {
      elements: ['audioconvert', 'audioresample', 'audioconvert'],
      fields: ['format', 'layout', 'channels', 'channel-mask', 'rate'],
    },
  ],
  'video/x-raw': [
    { elements: ['videoconvert'], fields: ['format', 'colorimetry', 'chroma-site'] },
    {
      elements: ['videoconvert', 'videoscale'],
      fields: ['format', 'colorimetry', 'chroma-site', 'width', 'height', 'pixel-aspect-ratio'],
    },
  ],
};

/** Links and starts a row of elements in a bin that may be running. */
export async function insert(bin: Bin, row: readonly Element[]): Promise<void> {
  bin.add(...row);
  for (let index = 1; index < row.length; index++) row[index - 1].link(row[index]);
  for (const element of row.toReversed()) await element.syncStateWithParent();
}

/** A link that gets converters when a format arrives which its far end refuses. */
export class ConvertingLink {
  /** Given a format that arrives, the one to make of it, if it is not enough that the far end takes it. */
  forceCaps: ((caps: Caps) => Caps | undefined) | undefined;
  converters: readonly Element[] = [];
  readonly #bin: Bin;
  readonly #pad: SrcPad;
  readonly #signal: AbortSignal;
  #input: SinkPad | undefined;
  #target: Caps | undefined;
  readonly #serial = new Serial();

  constructor(bin: Bin, pad: SrcPad, signal: AbortSignal) {
    this.#bin = bin;
    this.#pad = pad;
    this.#signal = signal;
    pad.addProbe({
      event: (event) => {
        if (event.type === 'caps') return this.#inTurn(() => this.#adapt(event.caps));
        // A stream may pause or end before it has had a format, and its sink must hear of that.
        const matters = event.type === 'gap' || event.type === 'eos' || event.type === 'stream-group-done';
        return matters && !pad.peer ? this.#inTurn(() => this.#adapt(undefined)) : undefined;
      },
    });
  }

  /** Leads the link to another pad. No data may be crossing it. */
  retarget(input: SinkPad): Promise<void> {
    return this.#inTurn(async () => {
      if (input === this.#input) return;
      await this.#clear();
      this.#input = input;
      input.peer?.unlink();
      if (this.#pad.caps) await this.#adapt(this.#pad.caps);
      else if (this.#pad.queryCaps().canIntersect(input.queryCaps())) this.#pad.link(input);
    });
  }

  /** A flush makes a probe see its event again, perhaps before the work that the first sight began is done. */
  #inTurn(work: () => Promise<void>): Promise<void> {
    return this.#serial.later(this.#signal, work);
  }

  async #clear(): Promise<void> {
    await drain(this.converters, 'eos');
    this.#pad.unlink();
    for (const converter of this.converters) await discard(converter);
    this.converters = [];
    this.#target = undefined;
  }

  async #adapt(caps: Caps | undefined): Promise<void> {
    const pad = this.#pad;
    const input = this.#input;
    const { runtime } = this.#bin;
    if (!input) return;
    const takes = (sink: SinkPad | undefined): boolean =>
      sink !== undefined && (!caps || sink.query({ type: 'accept-caps', caps }) === true);
    const forced = caps && this.forceCaps?.(caps);
    const target = forced && !caps.isSubsetOf(forced) ? forced : undefined;
    if (takes(pad.peer) && (target ?? Caps.ANY).equals(this.#target ?? Caps.ANY)) return;
    const accepted = target ?? input.queryCaps();
    const choices = !caps || (!target && takes(input)) ? undefined : CONVERSIONS[caps.first.name];
    const names = choices?.find(({ fields }) => caps?.without(...fields).canIntersect(accepted))?.elements ?? [];
    const converters = await Promise.all(names.map((name) => runtime.make(name)));
    // A player shows no colours that alpha hides.
    for (const converter of converters)
      if (converter.propertySpecs.some(({ field }) => field === 'flatten')) converter.set({ flatten: true });
    if (target && names.length > 0) converters.push(await runtime.make('capsfilter', { caps: target }));
    if (this.#signal.aborted) return;
    await this.#clear();
    this.converters = converters;
    this.#target = target;
    await insert(this.#bin, converters);
    if (this.#signal.aborted) return;
    converters.at(-1)?.srcPads[0].link(input);
    pad.link(converters.at(0)?.sinkPads[0] ?? input);
  }
}
