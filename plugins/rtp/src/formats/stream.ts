import { Adapter, after, Caps, element, Element, MediaBuffer, MediaError, Rank, Structure } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { uint16 } from './bytes.js';

const KINDS = ['rtp', 'rtcp', 'srtp', 'srtcp'];
const PACKETS = KINDS.map((kind) => `application/x-${kind}`).join('; ');
const STREAMS = KINDS.map((kind) => `application/x-${kind}-stream`).join('; ');

/** The same fields under the name for the other side: of packets for a stream, and of a stream for packets. */
function across(caps: Caps): Caps {
  return caps.map(
    ({ name, fields }) => new Structure(name.endsWith('-stream') ? name.slice(0, -7) : `${name}-stream`, fields),
  );
}

/** Turns packets into a stream of RFC 4571, where each follows its length, or back. */
abstract class Reframer extends Element {
  static override readonly basePads = ['sink', 'src'] as const;

  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.event(event),
    queries: {
      'accept-caps': ({ caps }) => this.sink.queryCaps().canIntersect(caps),
      caps: () => across(this.src.peerCaps(this.src.template.caps)),
      allocation: () => undefined,
    },
  });

  protected readonly src: SrcPad = this.addSrcPad('src', {
    queries: { caps: () => across(this.sink.peerCaps(this.sink.template.caps)) },
  });

  protected abstract convert(buffer: MediaBuffer): MediaBuffer[];

  protected event(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'caps') return this.src.pushEvent({ type: 'caps', caps: across(event.caps) });
    if (event.type !== 'segment' || this.src.caps) return this.sink.forward(event);
    // A file or a socket has no caps, so they are what downstream asks for.
    const caps = this.src.peerCaps(this.src.template.caps);
    return after(caps.isEmpty || this.src.pushEvent({ type: 'caps', caps: caps.fixate() }), () =>
      this.sink.forward(event),
    );
  }

  #chain(buffer: MediaBuffer): FlowResult {
    try {
      return this.src.pushList(this.convert(buffer.keep()));
    } finally {
      buffer.release();
    }
  }
}

/** Puts its length before each packet, for TCP or a file. */
@element({
  name: 'rtpstreampay',
  klass: 'Codec/Payloader/Network',
  description: 'Frames RTP or RTCP packets for a byte stream, by RFC 4571',
  sink: PACKETS,
  src: STREAMS,
})
export class RtpStreamPay extends Reframer {
  protected convert(packet: MediaBuffer): MediaBuffer[] {
    if (packet.size > 0xffff)
      throw new MediaError('unsupported', `a packet of ${packet.size} bytes is too long for RFC 4571`);
    return [new MediaBuffer(Buffer.concat([uint16(packet.size), packet.data]), packet)];
  }
}

/** Cuts a byte stream into packets. Each has the times of the buffer that brought its end. */
@element({
  name: 'rtpstreamdepay',
  klass: 'Codec/Depayloader/Network',
  description: 'Takes RTP or RTCP packets out of a byte stream of RFC 4571',
  rank: Rank.MARGINAL,
  sink: STREAMS,
  src: PACKETS,
})
export class RtpStreamDepay extends Reframer {
  readonly #bytes = new Adapter();

  protected override start(): void {
    this.#bytes.clear();
  }

  protected convert({ data, pts, dts, discont }: MediaBuffer): MediaBuffer[] {
    const bytes = this.#bytes;
    const packets: MediaBuffer[] = [];
    if (discont) bytes.clear();
    bytes.push(data);
    while (bytes.size >= 2 && bytes.size >= 2 + bytes.peek(2).readUInt16BE()) {
      const packet = bytes.take(bytes.take(2).readUInt16BE());
      if (packet.length > 0)
        packets.push(new MediaBuffer(packet, { pts, dts, discont: discont && packets.length === 0 }));
    }
    return packets;
  }

  protected override event(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'eos' && this.#bytes.size > 0)
      this.postWarning(new MediaError('corrupt', 'the stream is cut off in the middle of a packet'));
    if (event.type === 'flush-stop' || event.type === 'eos') this.#bytes.clear();
    return super.event(event);
  }
}
