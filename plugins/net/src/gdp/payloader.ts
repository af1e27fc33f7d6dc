import { after, Caps, Element, element, MediaBuffer, MediaError, property, Segment } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { codecHeadersOf, toWire } from './codec-headers.js';
import { GDP, TYPES, writePacket } from './packets.js';
import { writeEvent } from './text.js';
import type { Carried } from './text.js';

/** Writes a stream as bytes that keep its format, times, flags and tags. */
@element({
  name: 'gdppay',
  klass: 'GDP/Payloader',
  description: 'Writes any stream in the GStreamer Data Protocol',
  sink: 'ANY',
  src: GDP,
})
export class GdpPay extends Element {
  @property({ description: 'Give each header a checksum' })
  crcHeader = true;

  @property({ description: 'Give each payload a checksum' })
  crcPayload = false;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
    queries: { allocation: () => undefined, seeking: () => ({ seekable: false }) },
  });
  readonly #src: SrcPad = this.addSrcPad('src');
  /** What a reader must know before the next data has changed. */
  #isStale = true;
  #newTags = new Map<string, Carried & { type: 'tag' }>();
  /** What is added to the timestamps of this segment, since GStreamer has no negative ones. */
  #shift: number | undefined;

  protected override start(): void {
    this.#isStale = true;
    this.#newTags.clear();
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    switch (event.type) {
      case 'stream-start':
        this.#isStale = true;
        this.#src.store({ type: 'stream-start', stream: { id: event.stream.id, type: 'unknown' } });
        return this.#src.pushEvent({ type: 'caps', caps: Caps.parse(GDP) });
      case 'caps':
        return (this.#isStale = true);
      case 'segment':
        this.#isStale = true;
        this.#shift = undefined;
        // A file's sink would go to the offset of a segment of bytes.
        if (event.segment.format === 'time') return this.#src.pushEvent(event);
        return this.#src.segment !== undefined || this.#src.pushEvent({ ...event, segment: new Segment() });
      case 'tag':
        this.#newTags.set(event.scope, event);
        return true;
      case 'gap': {
        const packets = this.#sink.caps ? this.#describe(event.pts) : undefined;
        packets?.push(this.#pack({ ...event, pts: Math.max(0, event.pts + (this.#shift ?? 0)) }, false));
        return after(this.#src.pushList(packets ?? []), () => this.#src.pushEvent(event));
      }
      case 'eos':
        return after(this.#src.pushList(this.#sink.caps ? this.#describe(0) : []), () => this.#src.pushEvent(event));
      default:
        return this.#sink.forward(event);
    }
  }

  #chain(buffer: MediaBuffer): FlowResult {
    try {
      const advice = 'put a parser, typefind or a capsfilter before it';
      if (!this.#sink.caps) throw new MediaError('negotiation', `${this.name} got data of no known format; ${advice}`);
      const { pts, dts, duration, delta, header } = buffer;
      const packets = this.#describe(Math.min(pts ?? Infinity, dts ?? Infinity));
      const [shownAt, decodedAt] = [pts, dts].map((time) => (time === undefined ? time : time + (this.#shift ?? 0)));
      const info = { ...buffer, pts: shownAt, dts: decodedAt };
      const bytes = writePacket({ type: TYPES.buffer, payload: buffer.data, info }, this);
      return this.#src.pushList([...packets, new MediaBuffer(bytes, { pts, dts, duration, delta, header })]);
    } finally {
      buffer.release();
    }
  }

  /** The packets due before data at `time`. A server keeps the latest row of headers for late clients, so that is whole. */
  #describe(time: number): MediaBuffer[] {
    const isStale = this.#isStale;
    const caps = isStale && this.#sink.caps ? toWire(this.#sink.caps) : undefined;
    const events: DownstreamEvent[] = isStale ? [...this.#sink.stickyEvents] : [...this.#newTags.values()];
    const shift = (this.#shift ??= Math.max(0, -time, -(this.#sink.segment?.start ?? 0)));
    this.#isStale = false;
    this.#newTags.clear();
    const packets = events.flatMap((event) => {
      if (event.type === 'stream-start' || event.type === 'tag') return this.#pack(event, isStale);
      if (event.type === 'caps' && caps) return this.#pack({ ...event, caps }, true);
      if (event.type !== 'segment') return [];
      const { start, stop } = event.segment;
      const segment = event.segment.with({ start: start + shift, stop: stop === undefined ? stop : stop + shift });
      return this.#pack({ type: 'segment', segment }, true);
    });
    const info = { header: true };
    for (const payload of caps ? codecHeadersOf(caps) : [])
      packets.push(new MediaBuffer(writePacket({ type: TYPES.buffer, payload, info }, this), info));
    return packets;
  }

  #pack(event: Exclude<Carried, { type: 'eos' }>, header: boolean): MediaBuffer {
    const bytes = writePacket({ type: TYPES[event.type], payload: writeEvent(event) }, this);
    return new MediaBuffer(bytes, { header, delta: !header });
  }
}
