import { randomBytes } from 'node:crypto';
import { Caps, element, MediaBuffer, MILLISECOND, property, Segment } from '@padlink/plugin-sdk';
import type {
  DownstreamEvent,
  MaybePromise,
  Pad,
  PadTemplate,
  SinkPad,
  SrcPad,
  SrcPadOptions,
  Transition,
} from '@padlink/plugin-sdk';
import { RunningClock } from '@padlink/plugin-sdk/rtp';
import type { ReceiverStats, RtpReceiver, SenderStats } from '@padlink/plugin-sdk/rtp';
import { RTCP, RTP } from './inlet.js';
import { Outlet } from './outlet.js';
import { Receiving } from './receiving.js';
import { Sending } from './sending.js';
import { Buffering } from './settings.js';

/** The counts of one session. */
export interface SessionStats {
  /** The number in the names of its pads. */
  readonly session: number;
  readonly sent: SenderStats | undefined;
  /** For each source. */
  readonly received: readonly ReceiverStats[];
}

interface Session {
  readonly number: number;
  rtpIn?: SinkPad;
  receiving?: Receiving;
  sendIn?: SinkPad;
  sending?: Sending;
  rtcp?: Outlet;
}

const input = (caps: string) => ({ direction: 'sink', presence: 'request', caps }) as const;

/** Runs RTP sessions, which are numbered by the names of their pads. */
@element({
  name: 'rtpbin',
  klass: 'Filter/Network/RTP',
  description: 'Runs RTP sessions: jitter buffers, RTCP, lip sync, retransmission and keyframe requests',
  pads: {
    'recv_rtp_sink_%u': input(RTP),
    'recv_rtcp_sink_%u': input(RTCP),
    'send_rtp_sink_%u': input(RTP),
    'recv_rtp_src_%u_%u_%u': { direction: 'src', presence: 'sometimes', caps: RTP },
    'send_rtp_src_%u': { direction: 'src', presence: 'sometimes', caps: RTP },
    'send_rtcp_src_%u': { direction: 'src', presence: 'request', caps: RTCP },
  },
})
export class RtpBin extends Buffering {
  @property({ readAtStart: true, description: 'Ask for packets that are missing, and send those that are asked for' })
  doRetransmission = false;

  @property({ description: 'End the stream of a source that says goodbye, and wait for no other in its place' })
  endOnBye = false;

  readonly #sessions = new Map<number, Session>();
  readonly #clock = new RunningClock(this);
  readonly #group = new Set<RtpReceiver>();
  readonly #cname = randomBytes(12).toString('base64');
  #isRunning = false;

  @property({ type: 'object', readOnly: true, description: 'What each session has sent and received' })
  get stats(): readonly SessionStats[] {
    return [...this.#sessions.values()].map(({ number, sending, receiving }) => ({
      session: number,
      sent: sending?.sender.stats,
      received: receiving?.stats ?? [],
    }));
  }

  protected override padRequested(name: string, template: PadTemplate): Pad {
    const kind = template.name.slice(0, -'%u'.length);
    let number = Number(name.slice(kind.length));
    if (Number.isNaN(number)) for (number = 0; this.pad(`${kind}${number}`);) number++;
    const session = this.#sessions.get(number) ?? { number };
    this.#sessions.set(number, session);
    if (kind === 'recv_rtp_sink_') return this.#addRtpInput(session);
    if (kind === 'recv_rtcp_sink_') return this.#addRtcpInput(session);
    if (kind === 'send_rtcp_src_') return this.#addRtcpOutput(session);
    return this.#addSendInput(session);
  }

  protected override padReleased(pad: Pad): void {
    for (const session of this.#sessions.values()) {
      const { rtpIn, receiving, sendIn, sending, rtcp } = session;
      if (pad === rtcp?.pad) session.rtcp = undefined;
      if (pad === rtpIn) {
        for (const outlet of receiving?.outlets ?? []) this.removePad(outlet.pad);
        void receiving?.close();
        session.rtpIn = session.receiving = undefined;
      }
      if (pad !== sendIn) continue;
      sending?.sender.stop(true);
      session.sendIn = session.sending = undefined;
      if (sending && this.#isRunning) this.removePad(sending.src);
    }
  }

  protected override start(): void {
    this.drops.reset();
    this.#isRunning = true;
    for (const session of this.#sessions.values()) this.#beginSending(session);
  }

  protected override async halt(): Promise<void> {
    this.drops.finish();
    this.#isRunning = false;
    for (const { receiving, sending, rtcp } of this.#sessions.values()) {
      sending?.sender.stop();
      await receiving?.close();
      await rtcp?.clear();
    }
  }

  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'playing-to-paused') for (const { sending } of this.#sessions.values()) sending?.sender.stop();
    return super.changeState(transition, signal);
  }

  #addRtpInput(session: Session): SinkPad {
    const pad: SinkPad = this.addSinkPad(`recv_rtp_sink_${session.number}`, {
      across: () => receiving.outlets.map((outlet) => outlet.pad),
      queries: { caps: () => pad.template.caps },
      chain: (buffer) => receiving.chain(buffer),
      event: (event) => receiving.event(event).finally(() => event.type === 'eos' && this.#endRtcp(session)),
    });
    const receiving: Receiving = new Receiving(pad, {
      clock: this.#clock,
      tellsLoss: () => this.doLost,
      endsAtGoodbye: () => this.endOnBye,
      options: () => ({
        latency: () => this.latency * MILLISECOND,
        retransmits: () => this.doRetransmission,
        referenceSync: this.rfc7273Sync,
        group: this.#group,
        byName: true,
        sendRtcp: session.rtcp && ((bytes) => this.#sendRtcp(session, bytes)),
      }),
      addOutlet: ({ ssrc, payloadType }, options, formats) => {
        const name = `recv_rtp_src_${session.number}_${ssrc}_${payloadType}`;
        const caps = new Caps([formats.of(payloadType)!]);
        const media = caps.first.string('media');
        const type = media === 'audio' || media === 'video' ? media : 'unknown';
        const src = this.addSrcPad(name, { ...options, queries: { caps: () => caps } }, (added) => {
          added.store({ type: 'stream-start', stream: { id: `${this.path}/${name}`, type } });
          added.store({ type: 'caps', caps });
        });
        return new Outlet(src, this.drops);
      },
    });
    session.receiving = receiving;
    return (session.rtpIn = pad);
  }

  #addRtcpInput(session: Session): SinkPad {
    return this.addSinkPad(`recv_rtcp_sink_${session.number}`, {
      across: () => [],
      event: () => true,
      chain(buffer) {
        const { data } = buffer.keep();
        buffer.release();
        session.receiving?.hear(data);
        session.sending?.sender.receive(data);
        return 'ok';
      },
    });
  }

  #addRtcpOutput(session: Session): SrcPad {
    const pad = this.addSrcPad(`send_rtcp_src_${session.number}`, {
      across: () => [],
      queries: { latency: () => ({ live: false, min: 0, max: Infinity }) },
    });
    session.rtcp = new Outlet(pad);
    return pad;
  }

  #addSendInput(session: Session): SinkPad {
    const event = (each: DownstreamEvent): MaybePromise<boolean> => {
      if (each.type === 'flush-stop') session.sending?.sender.stop();
      if (each.type !== 'eos') return sink.forward(each);
      // The goodbye must not overtake the last packets, for which the sink may still be waiting.
      return Promise.resolve(sink.forward(each)).finally(() => this.#endRtcp(session));
    };
    const sink: SinkPad = this.addSinkPad(`send_rtp_sink_${session.number}`, {
      proxyCaps: true,
      across: () => (session.sending && this.#isRunning ? [session.sending.src] : []),
      chain: (buffer) => session.sending?.chain(buffer) ?? 'flushing',
      event,
    });
    session.sendIn = sink;
    if (this.#isRunning) this.#beginSending(session);
    return sink;
  }

  #beginSending(session: Session): void {
    const { number, sendIn: sink } = session;
    if (!sink) return;
    const options: SrcPadOptions = {
      proxyCaps: true,
      across: () => [sink],
      queries: { latency: (query) => sink.queryPeer(query) },
    };
    this.addSrcPad(`send_rtp_src_${number}`, options, (src) => {
      session.sending = new Sending(sink, src, this.#clock, {
        cname: this.#cname,
        resends: this.doRetransmission,
        sendRtcp: (bytes) => this.#sendRtcp(session, bytes),
      });
    });
  }

  #sendRtcp({ rtcp, number }: Session, bytes: Buffer | undefined): void {
    if (!rtcp) return;
    if (!rtcp.pad.caps) {
      rtcp.pad.store({ type: 'stream-start', stream: { id: `${this.path}/rtcp${number}`, type: 'unknown' } });
      rtcp.pad.store({ type: 'caps', caps: rtcp.pad.template.caps });
      rtcp.pad.store({ type: 'segment', segment: new Segment() });
    }
    rtcp.send(bytes ? new MediaBuffer(bytes) : { type: 'eos' });
  }

  /** The RTCP of a session ends once its RTP has, both ways. */
  #endRtcp(session: Session): void {
    const { sendIn, sending, rtpIn } = session;
    const hasEnded = (pad: SinkPad | undefined): boolean => !pad || pad.stickyEvents.some(({ type }) => type === 'eos');
    if (hasEnded(sendIn)) sending?.sender.stop(true);
    if (hasEnded(sendIn) && hasEnded(rtpIn)) this.#sendRtcp(session, undefined);
  }
}
