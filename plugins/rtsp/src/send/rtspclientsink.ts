import { randomBytes } from 'node:crypto';
import { element, MediaError, property, Rank, SECOND } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { sleep, Uplink, type Attempt, type Connection } from '@padlink/plugin-sdk/net';
import { INPUT_PADS, RtpSender, RunningClock, SendingBin } from '@padlink/plugin-sdk/rtp';
import type { PacketSink, SenderStats } from '@padlink/plugin-sdk/rtp';
import { Client } from '../client/client.js';
import { checkProperty, MICROSECOND, PROPERTIES, settingsOf, type Settings } from '../client/settings.js';
import { setUp } from '../client/setup.js';
import { controlUrls } from '../protocol/address.js';
import { LAST_PACKETS, RTCP, RTP, UdpLane, type Lane } from '../protocol/lane.js';
import { controlOf, descriptionOf } from './description.js';

/** With more than this in the connection, packets wait in the uplink. */
const MOST_BACKLOG = 256 * 1024;

interface Outgoing {
  readonly lane: Lane;
  readonly sender: RtpSender;
}

interface Packet {
  readonly sink: PacketSink;
  readonly bytes: Buffer;
  /** The running time of its media. */
  readonly time: number | undefined;
}

/** Publishes its inputs to an RTSP server, with `ANNOUNCE` and `RECORD`, and comes back after an outage. */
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
  @property(PROPERTIES.retries) retries = -1;
  @property(PROPERTIES.maxSizeTime) maxSizeTime = 3 * SECOND;
  @property(PROPERTIES.maxSizeBytes) maxSizeBytes = 16 * 1024 * 1024;

  #outgoing = new Map<PacketSink, Outgoing>();
  #sinks: PacketSink[] = [];
  #uplink: Uplink<Packet> | undefined;
  #closed: Promise<void> | undefined;
  #keyframeTime: number | undefined;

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
    const settings = settingsOf(this);
    const { retries, maxSizeTime, maxSizeBytes } = this;
    this.#outgoing = new Map();
    this.#sinks = [];
    this.#uplink = new Uplink(this, {
      retries,
      maxSizeTime,
      maxSizeBytes,
      timeout: settings.timeout,
      connect: (attempt) => this.#record(settings, attempt),
      keyframeWanted: () => this.#leader?.requestKeyframe(),
    });
    await super.start(signal);
  }

  protected override async stop(): Promise<void> {
    this.#uplink?.close();
    this.#uplink = undefined;
    await Promise.all([this.#closed, super.stop()]);
  }

  protected override trackAdded(sink: PacketSink): void {
    this.#sinks.push(sink);
    sink.taker = {
      take: (packet, time, signal) => this.#send(sink, packet, time, signal),
      finish: (signal) => (this.#sinks.every(({ hasEnded }) => hasEnded) ? this.#uplink?.finish(signal) : undefined),
    };
  }

  /** The track at whose keyframes it begins again. */
  get #leader(): PacketSink | undefined {
    return this.#sinks.find(({ format, hasEnded }) => !hasEnded && format?.first.string('media') === 'video');
  }

  #send(sink: PacketSink, packet: MediaBuffer, time: number | undefined, signal: AbortSignal): MaybePromise<void> {
    const leader = this.#leader;
    const beginsGroup = !leader || (sink === leader && !packet.delta && time !== this.#keyframeTime);
    if (beginsGroup) this.#keyframeTime = time;
    return this.#uplink?.send({ sink, bytes: packet.data, time }, { size: packet.size, delta: !beginsGroup }, signal);
  }

  async #record(settings: Settings, { signal, lose }: Omit<Attempt, 'established'>): Promise<Connection<Packet>> {
    const client = new Client(settings);
    const outgoing = (this.#outgoing = new Map<PacketSink, Outgoing>());
    client.signal.addEventListener('abort', () => lose(client.signal.reason));
    signal.addEventListener('abort', () => {
      for (const { sender } of outgoing.values()) sender.stop();
      this.#closed = client.close();
    });
    const tracks = await this.tracks(signal);
    const protocols = settings.protocols.filter((protocol) => protocol !== 'udp-mcast');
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
        ...settings,
        urls: controlUrls(url, controlOf(index)).slice(0, 1),
        protocols,
        records: true,
        receive: (bytes) => sender.receive(bytes),
      });
      outgoing.set(sink, { lane, sender });
    }
    await client.request('RECORD', url, { Range: 'npt=0-' });
    client.keep(url);
    return {
      write({ sink, bytes, time }) {
        outgoing.get(sink)?.lane.send(RTP, bytes);
        outgoing.get(sink)?.sender.sent(bytes, time, sink.format?.first);
        return client.wire.backlog > MOST_BACKLOG ? client.wire.drained(signal) : undefined;
      },
      async end() {
        const isUdp = [...outgoing.values()].some(({ lane }) => lane instanceof UdpLane);
        if (isUdp) await sleep(settings.runtime.clock, LAST_PACKETS, signal);
        for (const { sender } of outgoing.values()) sender.stop(true);
        await client.wire.drained(signal);
      },
    };
  }
}
