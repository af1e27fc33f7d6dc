import { MediaError } from '@padlink/plugin-sdk';
import type { Bin, Caps, Element, SinkPad, SrcPad } from '@padlink/plugin-sdk';

/** For each type of stream, ever longer chains of converters, with the fields that each chain can change. */
const CONVERSIONS = {
  audio: [
    { elements: ['audioconvert'], fields: ['format', 'layout', 'channels', 'channel-mask'] },
    {
      elements: ['audioconvert', 'audioresample', 'audioconvert'],
      fields: ['format', 'layout', 'channels', 'channel-mask', 'rate'],
    },
  ],
  video: [
    { elements: ['videoconvert'], fields: ['format', 'colorimetry', 'chroma-site'] },
    {
      elements: ['videoconvert', 'videoscale'],
      fields: ['format', 'colorimetry', 'chroma-site', 'width', 'height', 'pixel-aspect-ratio'],
    },
  ],
};

/** A few decoded frames in hand keep the picture even when one takes long to decode. */
const VIDEO_QUEUE = { maxSizeBuffers: 3, maxSizeBytes: 0, maxSizeTime: 0 };

/** The way from one decoded stream to its sink. Converters go in only when a format arrives that the sink refuses. */
export class OutputBranch {
  readonly #bin: Bin;
  readonly #pad: SrcPad;
  readonly #type: keyof typeof CONVERSIONS;
  readonly #signal: AbortSignal;
  #converters: Element[] = [];

  constructor(bin: Bin, pad: SrcPad, type: keyof typeof CONVERSIONS, signal: AbortSignal) {
    this.#bin = bin;
    this.#pad = pad;
    this.#type = type;
    this.#signal = signal;
  }

  async connect(sink: Element): Promise<void> {
    const elements = this.#type === 'video' ? [await this.#bin.runtime.make('queue', VIDEO_QUEUE), sink] : [sink];
    const orientation = this.#pad.stream?.tags?.['image-orientation'] ?? 'rotate-0';
    if (orientation !== 'rotate-0')
      elements.unshift(await this.#bin.runtime.make('videoflip', { method: 'automatic' }));
    if (this.#signal.aborted) return;
    if (sink.sinkPads.length === 0)
      throw new MediaError('link', `${sink.name} cannot be the ${this.#type} sink: it has no input`);
    await this.#insert(elements);
    const [input] = elements[0].sinkPads;
    this.#pad.addProbe({
      event: (event) => {
        if (event.type === 'caps') return this.#adapt(event.caps, input);
        // A stream may pause or end before it has had a format, and its sink must hear of that.
        return (event.type === 'gap' || event.type === 'eos') && !this.#pad.peer ? this.#pad.link(input) : undefined;
      },
    });
  }

  async #adapt(caps: Caps, input: SinkPad): Promise<void> {
    const takes = (pad: SinkPad | undefined): boolean => pad?.query({ type: 'accept-caps', caps }) ?? false;
    if (takes(this.#pad.peer)) return;
    this.#pad.unlink();
    for (const converter of this.#converters.splice(0)) {
      await converter.setState('null');
      if (converter.parent) this.#bin.remove(converter);
    }
    const accepted = input.queryCaps();
    const conversion = takes(input)
      ? undefined
      : CONVERSIONS[this.#type].find(({ fields }) => caps.without(...fields).canIntersect(accepted));
    const converters = await Promise.all(conversion?.elements.map((name) => this.#bin.runtime.make(name)) ?? []);
    if (this.#signal.aborted) return;
    await this.#insert((this.#converters = converters));
    converters.at(-1)?.srcPads[0].link(input);
    if (!this.#signal.aborted) this.#pad.link(converters[0]?.sinkPads[0] ?? input);
  }

  async #insert(elements: Element[]): Promise<void> {
    this.#bin.add(...elements);
    for (let index = 1; index < elements.length; index++) elements[index - 1].link(elements[index]);
    for (const element of elements.toReversed()) await element.syncStateWithParent();
  }
}
