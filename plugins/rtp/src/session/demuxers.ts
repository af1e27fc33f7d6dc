// Elements that sort RTP packets onto pads, for a receiver that is put together without rtpbin.
import { after, all, combineFlows, Element, element, MediaError, property } from '@padlink/plugin-sdk';
import type { Caps, DownstreamEvent, Flow, FlowResult, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import type { SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { readRtp } from '@padlink/plugin-sdk/rtp';

const RTP = 'application/x-rtp';
const RTCP = 'application/x-rtcp';
const KLASS = 'Demux/Network/RTP';

/** How the packets of one input are sorted. */
interface Sorting {
  /** What the names of its pads begin with. */
  readonly prefix: string;
  /** The field of caps that states a pad's number. */
  readonly field: string;
  /** The number of a packet's pad, or nothing to drop it. */
  numberOf(packet: Buffer): number | undefined;
}

/** Gives each number that its packets have a pad. */
abstract class PacketSorter extends Element {
  readonly #outputs = new Map<SinkPad, Map<number, { readonly pad: SrcPad; flow: Flow }>>();

  protected override stop(): void {
    for (const outputs of this.#outputs.values()) outputs.clear();
  }

  protected addInput(name: string, sorting: Sorting): void {
    const sink: SinkPad = this.addSinkPad(name, {
      chain: (buffer) => this.#chain(sink, sorting, buffer),
      event: (event) => this.#event(sink, sorting, event),
      across: () => [...this.#outputsOf(sink).values()].map(({ pad }) => pad),
    });
    this.#outputs.set(sink, new Map());
  }

  #outputsOf(sink: SinkPad): Map<number, { readonly pad: SrcPad; flow: Flow }> {
    return this.#outputs.get(sink)!;
  }

  #event(sink: SinkPad, sorting: Sorting, event: DownstreamEvent): MaybePromise<boolean> {
    const outputs = [...this.#outputsOf(sink)];
    if (event.type === 'eos' && outputs.length === 0 && sink.name === 'sink')
      throw new MediaError('empty', `${this.name} got no RTP packets, so it has no pads`);
    if (event.type === 'flush-stop') for (const [, output] of outputs) output.flow = 'ok';
    const sent = outputs.map(([number, { pad }]) => pad.pushEvent(ownOf(event, pad, sorting, number)));
    return after(all(sent), () => true);
  }

  #chain(sink: SinkPad, sorting: Sorting, buffer: MediaBuffer): FlowResult {
    const number = sorting.numberOf(buffer.data);
    if (number === undefined) return (buffer.release(), 'ok');
    const outputs = this.#outputsOf(sink);
    const output = outputs.get(number) ?? { pad: this.#addOutput(sink, sorting, number), flow: 'ok' };
    outputs.set(number, output);
    return after(output.pad.push(buffer), (flow) => {
      output.flow = flow;
      // The stream that is wanted may be yet to come.
      const combined = combineFlows([...outputs.values()].map((each) => each.flow));
      return combined === 'not-linked' ? 'ok' : combined;
    });
  }

  #addOutput(sink: SinkPad, sorting: Sorting, number: number): SrcPad {
    const caps = (): Caps => (sink.caps ?? sink.template.caps).with({ [sorting.field]: number });
    return this.addSrcPad(`${sorting.prefix}${number}`, { across: () => [sink], queries: { caps } }, (pad) => {
      for (const event of sink.stickyEvents) pad.store(ownOf(event, pad, sorting, number));
      pad.store({ type: 'caps', caps: caps() });
    });
  }
}

/** An event as the stream of one pad has it. */
function ownOf<Event extends DownstreamEvent>(event: Event, pad: SrcPad, { field }: Sorting, number: number): Event {
  if (event.type === 'caps') return { ...event, caps: event.caps.with({ [field]: number }) };
  if (event.type !== 'stream-start') return event;
  return { ...event, stream: { ...event.stream, id: `${event.stream.id}/${pad.name}`, caps: undefined } };
}

/** Sorts packets by their payload type. Each pad has the input's caps, with its own `payload`. */
@element({
  name: 'rtpptdemux',
  klass: KLASS,
  description: 'Gives each payload type of an RTP stream a pad',
  sink: RTP,
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes', caps: `${RTP}, payload=[0,127]` } },
})
export class RtpPtDemux extends PacketSorter {
  constructor() {
    super();
    this.addInput('sink', { prefix: 'src_', field: 'payload', numberOf: (packet) => readRtp(packet)?.payloadType });
  }
}

/** Sorts packets and reports by their sender. */
@element({
  name: 'rtpssrcdemux',
  klass: KLASS,
  description: 'Gives each sender of an RTP stream a pad',
  pads: {
    sink: { direction: 'sink', presence: 'always', caps: RTP },
    rtcp_sink: { direction: 'sink', presence: 'always', caps: RTCP },
    'src_%u': { direction: 'src', presence: 'sometimes', caps: RTP },
    'rtcp_src_%u': { direction: 'src', presence: 'sometimes', caps: RTCP },
  },
})
export class RtpSsrcDemux extends PacketSorter {
  @property({ type: 'int', min: 0, max: 2 ** 32 - 1, description: 'The most senders; the packets of more are dropped' })
  maxStreams = 2 ** 32 - 1;

  readonly #senders = new Set<number>();
  #hasWarned = false;

  constructor() {
    super();
    const senderOfReport = (packet: Buffer): number | undefined =>
      packet.length >= 8 && packet[0] >> 6 === 2 ? packet.readUInt32BE(4) : undefined;
    this.addInput('sink', { prefix: 'src_', field: 'ssrc', numberOf: (packet) => this.#admit(readRtp(packet)?.ssrc) });
    this.addInput('rtcp_sink', {
      prefix: 'rtcp_src_',
      field: 'ssrc',
      numberOf: (packet) => this.#admit(senderOfReport(packet)),
    });
  }

  protected override start(): void {
    this.#senders.clear();
    this.#hasWarned = false;
  }

  #admit(ssrc: number | undefined): number | undefined {
    if (ssrc === undefined) return undefined;
    if (this.#senders.size < this.maxStreams) this.#senders.add(ssrc);
    if (this.#senders.has(ssrc)) return ssrc;
    if (!this.#hasWarned)
      this.postWarning(
        new MediaError('settings', `dropping the packets of senders beyond max-streams=${this.maxStreams}`),
      );
    this.#hasWarned = true;
    return undefined;
  }
}
