import { Bin, Element, SECOND } from '@padlink/plugin-sdk';
import type { AggregatorInput, Message, SrcPad } from '@padlink/plugin-sdk';
import { Queue } from '../queues/queue.js';
import type { Item } from './splitter.js';

/** How far one stream may run ahead of another. */
const LONGEST_LEAD = 10 * SECOND;

/** The sticky events that a fragment makes for itself, since those on an input may be ahead of its items. */
const OWN_EVENTS = new Set(['stream-start', 'caps', 'segment', 'eos']);

/** A queue that lets one stream wait for the others. */
export function streamQueue(name: string): Queue {
  return new Queue().set({ name, maxSizeBuffers: 0, maxSizeBytes: 64 * 1024 * 1024, maxSizeTime: LONGEST_LEAD });
}

/** The source of a fragment's streams. Each of its pads stands for an input of the splitmuxsink. */
class Feeder extends Element {
  padFor({ pad: input }: AggregatorInput): SrcPad {
    return this.addSrcPad('src_%u', {
      event: () => false,
      queries: {
        // Frames are held back on their way here, which the muxer must not take for a stalled input.
        latency: (query) => {
          const upstream = input.queryPeer(query);
          return upstream && { ...upstream, min: upstream.min + LONGEST_LEAD, max: Infinity };
        },
      },
    });
  }
}

/** The muxer and the file of one fragment. It plays from first to last, whatever the bins around it do. */
export class Fragment extends Bin {
  override asyncHandling = true;
  override stateLocked = true;
  /** The running time that it has reached. */
  end = 0;
  readonly #feeder = new Feeder();
  readonly #feeds = new Map<AggregatorInput, { pad: SrcPad; said?: Pick<Item, 'caps' | 'segment' | 'tags'> }>();
  #settle!: () => void;
  readonly #settled = new Promise<void>((resolve) => (this.#settle = resolve));

  constructor(
    readonly location: string,
    private readonly muxer: Element,
    private readonly sink: Element,
  ) {
    super();
    this.add(this.#feeder, muxer, sink.set({ location }));
  }

  /** Links the muxer to each input, in the format of that input's first item if there is one. */
  connect(inputs: readonly AggregatorInput[], items: readonly Item[]): void {
    for (const input of inputs) {
      const pad = this.#feeder.padFor(input);
      const queue = streamQueue(input.pad.name);
      this.#feeds.set(input, { pad });
      if (input.pad.stream) pad.store({ type: 'stream-start', stream: input.pad.stream });
      for (const event of input.pad.stickyEvents)
        if (event.type === 'tag' ? event.scope === 'global' : !OWN_EVENTS.has(event.type)) pad.store(event);
      this.#describe(input, items.find((item) => item.input === input) ?? input);
      this.add(queue);
      pad.link(queue.sinkPads[0]);
      queue.link(this.muxer);
    }
    this.muxer.link(this.sink);
  }

  /** Takes over an item. That of an input which was added after it began has no place, and is dropped. */
  async write(item: Item): Promise<unknown> {
    const { input, buffer, time } = item;
    const { pts, duration, size } = buffer;
    const pad = this.#describe(input, item);
    if (pad && size > 0) {
      this.end = Math.max(this.end, time + (duration ?? 0));
      return pad.push(buffer);
    }
    buffer.release();
    return pts !== undefined && pad?.pushEvent({ type: 'gap', pts, duration });
  }

  /** Ends the streams, and resolves when the file is whole or the fragment has been stopped. */
  async finish(): Promise<void> {
    await Promise.all([...this.#feeds.values()].map(async ({ pad }) => pad.pushEvent({ type: 'eos' })));
    await this.#settled;
  }

  /** Stops, and gives the muxer and the sink back as they came. */
  async dismantle(): Promise<void> {
    const { muxer } = this;
    this.#settle();
    await this.setState('null');
    if (muxer.parent !== this) return;
    for (const pad of muxer.sinkPads) if (pad.template.presence === 'request') muxer.releasePad(pad);
    this.remove(muxer);
    this.remove(this.sink);
    this.parent?.remove(this);
  }

  protected override interceptMessage({ type }: Message): boolean {
    if (type === 'eos') this.#settle();
    return type === 'eos' || type === 'stream-start';
  }

  #describe(
    input: AggregatorInput,
    { caps, segment, tags }: Pick<Item, 'caps' | 'segment' | 'tags'>,
  ): SrcPad | undefined {
    const feed = this.#feeds.get(input);
    if (!feed) return undefined;
    const { pad, said } = feed;
    if (caps && caps !== said?.caps) pad.store({ type: 'caps', caps });
    if (segment !== said?.segment) pad.store({ type: 'segment', segment });
    if (tags !== said?.tags) pad.store({ type: 'tag', tags, scope: 'stream' });
    feed.said = { caps, segment, tags };
    return pad;
  }
}
