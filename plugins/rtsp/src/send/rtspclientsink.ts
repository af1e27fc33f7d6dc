import { randomBytes } from 'node:crypto';
import { element, MediaError, property, Rank, SECOND } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { later, sleep } from '@padlink/plugin-sdk/net';
import { INPUT_PADS, RtpSender, RunningClock, SendingBin } from '@padlink/plugin-sdk/rtp';
import type { PacketSink, SenderStats } from '@padlink/plugin-sdk/rtp';
import { Client } from '../client/client.js';
import { checkProperty, MICROSECOND, PROPERTIES, settingsOf, type Settings } from '../client/settings.js';
import { setUp } from '../client/setup.js';
import { controlUrls } from '../protocol/address.js';
import { LAST_PACKETS, RTCP, RTP, UdpLane, type Lane } from '../protocol/lane.js';
import { controlOf, descriptionOf } from './description.js';

/** With more than this waiting for the server, the inputs are held up. */
const MOST_BACKLOG = 1024 * 1024;

interface Outgoing {
  readonly lane: Lane;
  readonly sender: RtpSender;
}

/** Publishes its inputs to an RTSP server, with `ANNOUNCE` and `RECORD`. */
@element({
  name: 'rtspclientsink',
  klass: 'Sink/Network',
  description: 'Publishes streams to an RTSP server',
  rank: Rank.NONE,
  pads: INPUT_PADS,
})
export class RtspClientSink extends SendingBin {
  @property(PROPERTIES.location) location: string | undefined;
  @property(PROPERTIES.userId) userId: string | undefined;
  @property(PROPERTIES.userPw) userPw: string | undefined;
  @property(PROPERTIES.userAgent) userAgent = 'padlink';
  @property(PROPERTIES.protocols) protocols = 'udp+tcp';
  @property(PROPERTIES.portRange) portRange: string | undefined;
  @property(PROPERTIES.tcpTimeout) tcpTimeout = (20 * SECOND) / MICROSECOND;
  @property(PROPERTIES.doRtspKeepAlive) doRtspKeepAlive = true;
  @property(PROPERTIES.tlsValidationFlags) tlsValidationFlags = 'validate-all';
  @property(PROPERTIES.tlsCaFile) tlsCaFile: string | undefined;

  readonly #outgoing = new Map<PacketSink, Outgoing>();
  #settings!: Settings;
  #client: Client | undefined;
  #recording: Promise<void> | undefined;
  #isRecording = false;

  @property({
    type: 'object',
    readOnly: true,
    description: 'What each track has sent, and what the server reports of it',
  })
  get stats(): readonly SenderStats[] {
    return [...this.#outgoing.values()].map(({ sender }) => sender.stats);
  }

  protected override propertyChanged(field: string): void {
    checkProperty(field, this);
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    this.#settings = settingsOf(this);
    this.#client = new Client(this.#settings);
    this.#outgoing.clear();
    await super.start(signal);
  }

  protected override async stop(): Promise<void> {
    const client = this.#client;
    this.#client = this.#recording = undefined;
    this.#isRecording = false;
    for (const { sender } of this.#outgoing.values()) sender.stop();
    await Promise.all([client?.close(), super.stop()]);
  }

  protected override trackAdded(sink: PacketSink): void {
    sink.taker = {
      take: (packet, time, signal) =>
        this.#isRecording
          ? this.#send(sink, packet, time, signal)
          : this.#recorded(signal).then(() => this.#send(sink, packet, time, signal)),
      finish: async (signal) => {
        const { lane, sender } = this.#outgoing.get(sink) ?? {};
        if (lane instanceof UdpLane) await sleep(this.runtime.clock, LAST_PACKETS, signal);
        sender?.stop(true);
        await this.#drain(signal);
      },
    };
  }

  #send(sink: PacketSink, { data }: MediaBuffer, time: number | undefined, signal: AbortSignal): MaybePromise<void> {
    const outgoing = this.#outgoing.get(sink);
    if (!outgoing || signal.aborted) return;
    outgoing.lane.send(RTP, data);
    outgoing.sender.sent(data, time, sink.format?.first);
    if (this.#client!.wire.backlog > MOST_BACKLOG) return this.#drain(signal);
  }

  async #drain(signal: AbortSignal): Promise<void> {
    const client = this.#client;
    const { runtime, timeout } = this.#settings;
    if (!client || !this.#isRecording) return;
    const cancel = later(runtime.clock, timeout, () => client.fail(`it has taken nothing for ${timeout / SECOND} s`));
    await client.wire.drained(signal).finally(cancel);
  }

  /** Resolves when the server takes packets, or the signal aborts. */
  #recorded(signal: AbortSignal): Promise<void> {
    const recording = (this.#recording ??= this.#record(this.#client!));
    return new Promise((resolve, reject) => {
      const giveUp = (): void => resolve();
      signal.addEventListener('abort', giveUp);
      recording.then(resolve, reject).finally(() => signal.removeEventListener('abort', giveUp));
    });
  }

  async #record(client: Client): Promise<void> {
    const tracks = await this.tracks(client.signal);
    const protocols = this.#settings.protocols.filter((protocol) => protocol !== 'udp-mcast');
    if (protocols.length === 0) throw new MediaError('settings', `${this.name} cannot publish by multicast`);
    await client.open('ANNOUNCE', { 'Content-Type': 'application/sdp' }, descriptionOf(tracks));
    const { url } = client.address;
    const cname = randomBytes(12).toString('base64');
    for (const [index, sink] of tracks.entries()) {
      const sender = new RtpSender(new RunningClock(this), {
        cname,
        sendRtcp: (bytes) => lane.send(RTCP, bytes),
        resend: (bytes) => lane.send(RTP, bytes),
        keyframeWanted: () => sink.requestKeyframe(),
      });
      const { lane }: { lane: Lane } = await setUp(client, {
        ...this.#settings,
        urls: controlUrls(url, controlOf(index)).slice(0, 1),
        protocols,
        records: true,
        receive: (bytes) => sender.receive(bytes),
      });
      this.#outgoing.set(sink, { lane, sender });
    }
    await client.request('RECORD', url, { Range: 'npt=0-' });
    client.keep(url);
    client.signal.addEventListener('abort', () => {
      const hasEnded = tracks.every((sink) => sink.hasEnded) && client.wire.backlog === 0;
      if (client === this.#client && !hasEnded) this.postError(client.signal.reason);
    });
    this.#isRecording = true;
  }
}
