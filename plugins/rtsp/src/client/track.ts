import { Caps, SECOND } from '@padlink/plugin-sdk';
import type { Clock, MediaBuffer, SourceStream, Structure } from '@padlink/plugin-sdk';
import { readRtp, RtpReceiver, writeRtp } from '@padlink/plugin-sdk/rtp';
import type { ReceiverStats } from '@padlink/plugin-sdk/rtp';
import { RTCP, RTP } from '../protocol/lane.js';
import type { RtpInfo } from '../protocol/playing.js';
import type { Offer } from './presentation.js';
import type { Granted } from './setup.js';

/** What may come before the answer that says where it belongs. */
const MOST_HELD_BYTES = 16 * 1024 * 1024;

/** What the tracks of one source share. */
export interface TrackHost {
  /** The running time for a live stream, and any clock for a stored one. */
  readonly clock: Clock;
  readonly group: Set<RtpReceiver>;
  readonly sendsRtcp: boolean;
  readonly retransmits: boolean;
  readonly referenceSync: boolean;
  latency(): number;
}

/** The counts of one track. */
export interface TrackStats extends ReceiverStats {
  /** Such as `video-0`. */
  readonly id: string;
  /** How its packets come. */
  readonly transport: Granted['kind'] | undefined;
}

/** Where the times of stored media count from, and by how much the server has sped them up. */
interface Anchor {
  readonly timestamp: number | undefined;
  readonly time: number;
  readonly scale: number;
}

/** One stream of a source, which outlasts the sessions that feed it. */
export class Track {
  /** Counts the packets of RTP since the last `hold`, for whoever watches that they keep coming. */
  arrivals = 0;
  /** The sender has said goodbye. */
  hasEnded = false;
  /** The latest time that has been delivered. */
  reached = 0;
  readonly #host: TrackHost;
  readonly #receiver: RtpReceiver;
  #formats: readonly Structure[] = [];
  #granted: Granted | undefined;
  #sent: Structure | undefined;
  #anchor: Anchor | undefined;
  #held: { bytes: Buffer; arrival: number }[] | undefined = [];
  #heldBytes = 0;
  /** Stored media that comes again after an outage is dropped up to this time. */
  #resumesAt = -Infinity;

  constructor(
    readonly stream: SourceStream,
    host: TrackHost,
    ended: () => void,
  ) {
    const isReliable = (): boolean => this.#granted?.kind === 'tcp';
    this.#host = host;
    this.#receiver = new RtpReceiver(host.clock, {
      group: host.group,
      referenceSync: host.referenceSync,
      latency: () => (isReliable() ? 0 : host.latency()),
      retransmits: (format) => host.retransmits && !isReliable() && format.get('rtcp-fb-nack') === true,
      formatOf: (payloadType) => this.#formatOf(payloadType),
      deliver: (packet, format) => this.#deliver(packet, format),
      sendRtcp: host.sendsRtcp ? (bytes) => this.#granted?.lane.send(RTCP, bytes) : undefined,
      ended: () => {
        this.hasEnded = true;
        ended();
      },
    });
  }

  get stats(): TrackStats {
    return { id: this.stream.id, transport: this.#granted?.kind, ...this.#receiver.stats };
  }

  get url(): string | undefined {
    return this.#granted?.url;
  }

  readonly receive = (bytes: Buffer): void => {
    if (bytes[1] < 200 || bytes[1] > 207) this.arrivals++;
    if (!this.#held) this.#receiver.receive(bytes);
    else if ((this.#heldBytes += bytes.length + 256) < MOST_HELD_BYTES)
      this.#held.push({ bytes, arrival: this.#host.clock.now() });
  };

  /** Takes its packets from a new session. */
  attach({ formats }: Offer, granted: Granted): void {
    this.#formats = formats.map(({ first }) => first);
    this.#granted = granted;
    if (granted.kind !== 'udp') return;
    // A packet from each port opens the way back through a firewall or NAT.
    const empty = writeRtp({ payloadType: 0, marker: false, sequenceNumber: 0, timestamp: 0, ssrc: 0 }, []);
    granted.lane.send(RTP, empty);
    granted.lane.send(RTCP, Buffer.of(0x80, 201, 0, 1, 0, 0, 0, 0));
  }

  /** Keeps what comes until `release`, as a `PLAY` may be answered after its first packets. */
  hold(drains: boolean): void {
    if (drains) this.#receiver.drain();
    this.#held = [];
    this.#heldBytes = this.arrivals = 0;
    this.hasEnded = false;
  }

  /** Says where a live stream begins. */
  begin(info: RtpInfo | undefined): void {
    this.#receiver.restart({ sequenceNumber: info?.sequenceNumber });
  }

  /** Says where stored media begins. With `goesOn`, what has been delivered already is not delivered again. */
  beginAt(time: number, scale: number, info: RtpInfo | undefined, goesOn: boolean): void {
    this.#anchor = { timestamp: info?.timestamp, time, scale };
    this.#resumesAt = goesOn ? this.reached : -Infinity;
    if (!goesOn) this.reached = time;
    this.#receiver.restart({ ...info, time });
  }

  /** After a pause most servers go on with their timestamps, and some count the pause in. */
  resume(info: RtpInfo | undefined): void {
    const anchor = this.#anchor;
    const rate = this.#sent?.number('clock-rate');
    if (anchor?.timestamp === undefined || info?.timestamp === undefined || !rate) return;
    const time = anchor.time + (((info.timestamp - anchor.timestamp) >>> 0) * SECOND * anchor.scale) / rate;
    if (Math.abs(time - this.reached) > SECOND) this.beginAt(this.reached + 1, anchor.scale, info, false);
  }

  release(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const { bytes, arrival } of held) this.#receiver.receive(bytes, arrival);
  }

  drain(): void {
    this.release();
    this.#receiver.drain();
  }

  requestKeyframe(): boolean {
    return this.#receiver.requestKeyframe();
  }

  close(): void {
    this.#granted = undefined;
    this.hold(false);
    this.#receiver.close();
  }

  /** Some cameras send another dynamic payload type than they describe. */
  #formatOf(payloadType: number): Structure | undefined {
    const formats = this.#formats;
    const own = formats.find((format) => format.get('payload') === payloadType);
    return (
      own ??
      (formats.length === 1 && payloadType >= 96 && this.stats.packets === 0 ? this.#adopt(payloadType) : undefined)
    );
  }

  #adopt(payload: number): Structure {
    this.#formats = [this.#formats[0], this.#formats[0].with({ payload })];
    return this.#formats[1];
  }

  #deliver(packet: MediaBuffer, format: Structure): void {
    const anchor = this.#anchor;
    let { pts = 0 } = packet;
    if (anchor && anchor.timestamp === undefined)
      this.#anchor = { ...anchor, timestamp: readRtp(packet.data)?.timestamp };
    if (anchor) packet.pts = pts = Math.round(anchor.time + (pts - anchor.time) * anchor.scale);
    if (pts <= this.#resumesAt) return;
    this.#resumesAt = -Infinity;
    this.reached = Math.max(this.reached, pts);
    if (format !== this.#sent) this.stream.setCaps(new Caps([(this.#sent = format)]));
    this.stream.push(packet);
  }
}
