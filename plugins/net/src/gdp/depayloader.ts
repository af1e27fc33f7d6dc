import { isDeepStrictEqual } from 'node:util';
import { Caps, Element, element, MediaBuffer, MediaError, property, Segment, streamTypeOf } from '@padlink/plugin-sdk';
import type { DownstreamEvent, Flow, MaybePromise, SinkPad, SrcPad, Stream } from '@padlink/plugin-sdk';
import { codecHeadersOf, fromWire } from './codec-headers.js';
import { GDP, PacketReader, TYPES } from './packets.js';
import type { Packet } from './packets.js';
import { readEvent } from './text.js';
import type { Carried } from './text.js';

const EVENTS = ['stream-start', 'caps', 'segment', 'tag', 'gap', 'eos'] as const;

/** Gives back the stream that `gdppay` wrote. */
@element({
  name: 'gdpdepay',
  klass: 'GDP/Depayloader',
  description: 'Reads a stream in the GStreamer Data Protocol',
  sink: GDP,
  src: 'ANY',
})
export class GdpDepay extends Element {
  @property({ type: 'int', description: 'The nanoseconds to add to each timestamp' })
  tsOffset = 0;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
    queries: { allocation: () => undefined },
  });
  readonly #src: SrcPad = this.addSrcPad('src', {
    event: (event) => event.type !== 'seek' && this.#src.forward(event),
    queries: {
      caps: () => this.#src.caps ?? Caps.ANY,
      seeking: () => ({ seekable: false }),
      duration: () => undefined,
      position: () => undefined,
    },
  });
  #reader: PacketReader | undefined;
  /** Its type is known only with its format. */
  #stream: Stream | undefined;
  #caps: Caps | undefined;
  #segment: { readonly payload: Buffer; readonly segment: Segment } | undefined;
  #tags: Partial<Record<string, Carried & { type: 'tag' }>> = {};
  /** The pad has the latest stream, format, segment and tags. */
  #isDescribed = false;

  protected override stop(): void {
    this.#reader = this.#stream = this.#caps = this.#segment = undefined;
    this.#tags = {};
    this.#isDescribed = false;
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-stop') {
      this.#reader = undefined;
      this.#isDescribed = false;
    }
    if (event.type === 'eos') {
      if (this.#reader?.isInPacket && !this.#caps)
        throw new MediaError('truncated', 'the GDP data is truncated: it ends before it has given its format');
      this.#dropRest();
      if (this.#caps) this.#describe();
    }
    const passes = ['flush-start', 'flush-stop', 'eos', 'stream-group-done', 'segment-done'].includes(event.type);
    return !passes || this.#src.pushEvent(event);
  }

  #dropRest(): void {
    if (!this.#reader?.isInPacket) return;
    const { position } = this.#reader;
    this.#reader = undefined;
    const text = `the GDP data is truncated: it breaks off in the packet at byte ${position}`;
    this.postWarning(new MediaError('truncated', text, { details: { position } }));
  }

  async #chain(buffer: MediaBuffer): Promise<Flow> {
    // A source that has connected again begins with a whole packet.
    if (buffer.discont) this.#dropRest();
    const reader = (this.#reader ??= new PacketReader(this.runtime.limits));
    // A copy, since downstream may write to the parts.
    reader.push(Buffer.from(buffer.data));
    buffer.release();
    for (let at = reader.position, packet; (packet = reader.read()); at = reader.position) {
      const flow = await this.#take(packet, at);
      if (flow !== 'ok') return flow;
    }
    return 'ok';
  }

  #take({ type, payload, info }: Packet, position: number): MaybePromise<Flow> {
    if (type === TYPES.buffer) {
      if (info?.header && this.#caps && codecHeadersOf(this.#caps).some((header) => header.equals(payload)))
        return 'ok';
      this.#describe();
      const [pts, dts] = [info?.pts, info?.dts].map((time) => (time === undefined ? time : time + this.tsOffset));
      return this.#src.push(new MediaBuffer(payload, { ...info, pts, dts }));
    }
    const name = EVENTS.find((each) => TYPES[each] === type);
    if (!name) return 'ok';
    let event: Carried;
    try {
      event = readEvent(name, payload);
    } catch (cause) {
      const text = `the ${name} in the GDP packet at byte ${position} cannot be read: ${MediaError.from(cause).message}`;
      const error = new MediaError('corrupt', text, {
        cause,
        details: { position, fact: name === 'tag' ? 'tags' : 'data' },
      });
      if (name !== 'tag') throw error;
      return (this.postWarning(error), 'ok');
    }
    return this.#follow(event, payload);
  }

  /** A sender repeats what has not changed along with what has. */
  async #follow(event: Carried, payload: Buffer): Promise<Flow> {
    if (event.type === 'eos') return 'eos';
    if (event.type === 'gap') {
      this.#describe();
      await this.#src.pushEvent({ ...event, pts: event.pts + this.tsOffset });
      return this.#sink.flushing ? 'flushing' : 'ok';
    }
    if (event.type === 'stream-start' && event.stream.id !== this.#stream?.id) {
      this.#stream = event.stream;
      this.#tags = { global: this.#tags.global };
    } else if (event.type === 'segment' && !this.#segment?.payload.equals(payload))
      this.#segment = { payload: Buffer.from(payload), segment: event.segment };
    else if (event.type === 'caps') this.#caps = event.caps;
    else if (event.type === 'tag' && !isDeepStrictEqual(event, this.#tags[event.scope]))
      this.#tags[event.scope] = event;
    this.#isDescribed = false;
    return 'ok';
  }

  #describe(): void {
    const src = this.#src;
    const caps = this.#caps;
    if (this.#isDescribed) return;
    if (!caps) throw new MediaError('corrupt', 'the GDP data does not begin with its format; its start may be missing');
    this.#isDescribed = true;
    const stream = this.#stream ?? { id: this.path };
    if (src.stream?.id !== stream.id)
      src.store({ type: 'stream-start', stream: { ...stream, type: streamTypeOf(caps) } });
    src.store({ type: 'caps', caps: fromWire(caps) });
    const { segment } = (this.#segment ??= { payload: Buffer.alloc(0), segment: new Segment() });
    if (src.segment !== segment) src.store({ type: 'segment', segment });
    for (const tag of Object.values(this.#tags)) if (tag && !src.stickyEvents.includes(tag)) src.store(tag);
  }
}
