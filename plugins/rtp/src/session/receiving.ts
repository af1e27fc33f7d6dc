import { combineFlows, MediaError, SECOND } from '@padlink/plugin-sdk';
import type {
  Clock,
  DownstreamEvent,
  Flow,
  FlowResult,
  MediaBuffer,
  SinkPad,
  SrcPadOptions,
} from '@padlink/plugin-sdk';
import { readRtp, RtpReceiver } from '@padlink/plugin-sdk/rtp';
import type { ReceiverOptions, ReceiverStats, RtpPacket } from '@padlink/plugin-sdk/rtp';
import { arrivalOf, Formats, isLive } from './inlet.js';
import type { Outlet } from './outlet.js';
import { deliveryTo, isKeyframeRequest } from './output.js';

const MOST_SOURCES = 64;
/** A source that has been silent for this long gives its pad to a new one, as when a sender has started again. */
const SILENCE = SECOND / 2;

/** What the receiving half of a session needs of its element. */
export interface ReceivingHost {
  readonly clock: Clock;
  options(): Omit<ReceiverOptions, 'deliver' | 'formatOf'>;
  tellsLoss(): boolean;
  endsAtGoodbye(): boolean;
  /** Adds the pad of a source, with its stream and caps on it. */
  addOutlet(packet: RtpPacket, options: SrcPadOptions, formats: Formats): Outlet;
}

interface Source {
  readonly receiver: RtpReceiver;
  readonly outlet: Outlet;
  readonly payloadType: number;
  ssrc: number;
  heardAt: number;
}

/** The receiving half of a session, with a jitter buffer and a pad for each source. */
export class Receiving {
  readonly #formats: Formats;
  #sources: Source[] = [];
  #isLive: boolean | undefined;
  #isCrowded = false;
  /** A sender's first report may come before its first packet. */
  #earlyReport: Buffer | undefined;

  constructor(
    private readonly pad: SinkPad,
    private readonly host: ReceivingHost,
  ) {
    this.#formats = new Formats(pad);
  }

  get outlets(): Outlet[] {
    return this.#sources.map(({ outlet }) => outlet);
  }

  get stats(): ReceiverStats[] {
    return this.#sources.map(({ receiver }) => receiver.stats);
  }

  chain(buffer: MediaBuffer): FlowResult {
    const { data } = buffer.keep();
    const arrival = arrivalOf(this.pad, buffer);
    const packet = readRtp(data);
    buffer.release();
    const source = packet && this.#sourceOf(packet, arrival ?? this.host.clock.now());
    if (packet) source?.receiver.receive(data, arrival);
    else this.hear(data);
    if (this.#isLive || !source) return this.#flow;
    return Promise.resolve(source.outlet.settled()).then(() => this.#flow);
  }

  /** Takes RTCP. */
  hear(bytes: Buffer): void {
    if (this.#sources.length === 0) this.#earlyReport = bytes;
    for (const { receiver } of this.#sources) receiver.receive(bytes);
  }

  async event(event: DownstreamEvent): Promise<boolean> {
    if (event.type === 'flush-start' || event.type === 'flush-stop') {
      for (const { receiver, outlet } of this.#sources) {
        receiver.restart();
        if (event.type === 'flush-stop') await outlet.clear();
        await outlet.pad.pushEvent(event);
      }
    } else if (event.type === 'eos') {
      if (this.#sources.length === 0)
        throw new MediaError('empty', `the stream at ${this.pad.toString()} ended with no RTP packet`);
      for (const source of this.#sources) this.#end(source);
    }
    return true;
  }

  async close(): Promise<void> {
    const sources = this.#sources;
    this.#sources = [];
    this.#isLive = this.#earlyReport = undefined;
    this.#isCrowded = false;
    for (const { receiver } of sources) receiver.close();
    for (const { outlet } of sources) await outlet.clear();
  }

  get #flow(): Flow {
    return this.#sources.length === 0 ? 'ok' : combineFlows(this.#sources.map(({ outlet }) => outlet.flow));
  }

  #end({ receiver, outlet }: Source): void {
    receiver.drain();
    outlet.send({ type: 'eos' });
  }

  #sourceOf(packet: RtpPacket, now: number): Source | undefined {
    const { ssrc, payloadType } = packet;
    const sources = this.#sources;
    if (payloadType === this.pad.caps?.first.number('rtx-payload')) return sources.at(0);
    if (!this.#formats.of(payloadType)) return undefined;
    const own = sources.find((source) => source.ssrc === ssrc && source.payloadType === payloadType);
    const isVacant = (source: Source): boolean =>
      source.payloadType === payloadType && !!source.outlet.pad.peer && now - source.heardAt > SILENCE;
    const source = (own?.outlet.pad.peer ? own : sources.find(isVacant)) ?? own ?? this.#add(packet);
    if (!source) return undefined;
    if (own && own !== source) own.ssrc = -1;
    source.ssrc = ssrc;
    source.heardAt = now;
    return source;
  }

  #add(packet: RtpPacket): Source | undefined {
    const { host } = this;
    if (this.#sources.length >= MOST_SOURCES) {
      const text = `${this.pad.toString()} has ${MOST_SOURCES} RTP sources, and passes over any more`;
      if (!this.#isCrowded) this.pad.element.postWarning(new MediaError('overrun', text));
      this.#isCrowded = true;
      return undefined;
    }
    this.#isLive ??= isLive(this.pad);
    let requestKeyframe = (): boolean => false;
    const outlet = host.addOutlet(
      packet,
      {
        across: () => [this.pad],
        // Events come as soon as the pad is linked, which is before there is a receiver.
        event: (event) => (isKeyframeRequest(event) ? requestKeyframe() : this.pad.pushEvent(event)),
      },
      this.#formats,
    );
    const receiver: RtpReceiver = new RtpReceiver(host.clock, {
      ...host.options(),
      ...deliveryTo(outlet, () => host.tellsLoss()),
      formatOf: (payloadType) => this.#formats.of(payloadType),
      ended: () => host.endsAtGoodbye() && this.#end(source),
      isOffline: !this.#isLive,
    });
    const source = { receiver, outlet, payloadType: packet.payloadType, ssrc: packet.ssrc, heardAt: 0 };
    this.#sources.push(source);
    requestKeyframe = () => receiver.requestKeyframe();
    if (this.#earlyReport) receiver.receive(this.#earlyReport);
    return source;
  }
}
