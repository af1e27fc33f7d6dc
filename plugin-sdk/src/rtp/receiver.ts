import { randomBytes, randomInt } from 'node:crypto';
import { CaptureTime, MediaBuffer, SECOND, WallTime } from '@padlink/core';
import type { BufferMeta, Clock, Structure } from '@padlink/core';
import { Alarm } from './alarm.js';
import { clockRateOf } from './formats.js';
import { isRtcp, readRtp, writeRtp, type RtpPacket } from './packet.js';
import { Reception } from './reception.js';
import { Reorderer, type Held } from './reorderer.js';
import { readRtcp, reportInterval, writeRtcp, type Rtcp } from './rtcp.js';
import { Timeline } from './timeline.js';
import { referencePair, wallTimeAt, type ClockPair } from './wall-clock.js';

/** Sequence numbers that are further off than this are of a sender that has started again, if the next follows on. */
const MOST_DROPOUT = 3000;
/** Clocks that put two streams, or a stream and its arrival, further apart than this are wrong. */
const MOST_SKEW = 3 * SECOND;
const KEYFRAME_INTERVAL = SECOND / 2;

/** What an `RtpReceiver` works with. Times are those of its clock. */
export interface ReceiverOptions {
  /** How long after its time a packet waits for missing ones. */
  latency(): number;
  /** The format of a payload type. Packets of a type that has none are passed over, unless they are retransmissions. */
  formatOf(payloadType: number): Structure | undefined;
  /** Takes the packets in order, each with its `pts`, and its `CaptureTime` once the sender has told that. */
  deliver(packet: MediaBuffer, format: Structure): void;
  /** Told of packets that were given up, before the one that follows them is delivered. */
  lost?(count: number, firstSequenceNumber: number): void;
  /** Told when the sender says goodbye. */
  ended?(): void;
  /** Sends a compound RTCP packet. Without this there are no reports or requests. */
  sendRtcp?(bytes: Buffer): void;
  /** Whether to ask for missing packets. They may come again as they were, or by RFC 4588 under a format's `rtx-payload`. */
  retransmits?(format: Structure): boolean;
  /** The packets do not come in real time, so only their own arrivals tell the time. */
  readonly isOffline?: boolean;
  /** Stamp packets by the reference clock that their format names (RFC 7273), which the clock's wall time must follow. */
  readonly referenceSync?: boolean;
  /** The receivers to keep in step by sender reports. It adds itself. */
  readonly group?: Set<RtpReceiver>;
  /** The group has several senders, so only streams with the same CNAME are kept in step. */
  readonly byName?: boolean;
}

/** What an `RtpReceiver` has counted. */
export interface ReceiverStats {
  /** Of the present source. */
  readonly ssrc: number | undefined;
  /** The packets that were delivered. */
  readonly packets: number;
  /** The bytes in those. */
  readonly bytes: number;
  /** The packets that were given up. */
  readonly lost: number;
  /** Those that came after they had been given up. */
  readonly late: number;
  /** Those that came twice. */
  readonly duplicates: number;
  /** Those that were no RTP, or of no known format. */
  readonly invalid: number;
  /** How many times a packet was asked for. */
  readonly requested: number;
  /** How much the time in transit varies, in nanoseconds. */
  readonly jitter: number;
}

interface Arrived {
  readonly bytes: Buffer;
  readonly packet: RtpPacket;
  readonly format: Structure;
  readonly rate: number;
}

/** One source, from its first packet until another takes its place. */
interface Source {
  readonly reception: Reception;
  readonly reorderer: Reorderer<Arrived>;
  readonly timeline: Timeline;
  /** The stretches of packets that were given up most recently. */
  readonly holes: { from: number; to: number }[];
  format: Structure;
  rate: number;
  isNew: boolean;
}

/**
 * The receiving end of one RTP stream: a jitter buffer, the sender's clock, and RTCP. It follows a sender that changes its
 * SSRC or starts again, with times that go on.
 */
export class RtpReceiver {
  readonly #clock: Clock;
  readonly #options: ReceiverOptions;
  readonly #ssrc = randomInt(2 ** 32);
  readonly #cname = randomBytes(12).toString('base64');
  readonly #deadline: Alarm;
  readonly #nextReport: Alarm;
  readonly #counts = { packets: 0, bytes: 0, lost: 0, late: 0, duplicates: 0, invalid: 0, requested: 0 };
  #source: Source | undefined;
  /** A packet that does not fit the source, and the SSRC that last had to give way. */
  #stranger: { readonly arrived: Arrived; readonly arrival: number } | undefined;
  #start: { sequenceNumber?: number; timestamp?: number; time?: number } = {};
  #sender: { ssrc: number; pair?: ClockPair; cname?: string } | undefined;
  #meta: { readonly timestamp: number; readonly values: BufferMeta } | undefined;
  #reached = -Infinity;
  #latestArrival = 0;
  #askedAt = -Infinity;

  constructor(clock: Clock, options: ReceiverOptions) {
    this.#clock = clock;
    this.#options = options;
    this.#deadline = new Alarm(clock, () => this.#advance(clock.now()));
    this.#nextReport = new Alarm(clock, () => this.#sendRtcp());
    options.group?.add(this);
  }

  /** The counts since it was made. */
  get stats(): ReceiverStats {
    const reception = this.#source?.reception;
    return { ssrc: reception?.ssrc, ...this.#counts, jitter: Math.round(reception?.jitter ?? 0) };
  }

  /** Takes over an RTP or RTCP packet. Offline, one with no `arrival` is taken to come on time. */
  receive(bytes: Buffer, arrival?: number): void {
    if (isRtcp(bytes)) return readRtcp(bytes).forEach((part) => this.#hear(part, arrival ?? this.#clock.now()));
    const arrived = this.#identify(bytes);
    if (!arrived) return void this.#counts.invalid++;
    const { ssrc, sequenceNumber, timestamp } = arrived.packet;
    if (!this.#options.isOffline && (arrival ?? this.#clock.now()) < this.#latestArrival - SECOND) this.#rewind();
    const source = this.#source;
    const distance = source ? source.reception.indexOf(sequenceNumber) - source.reception.highest : 0;
    const fits = source?.reception.ssrc === ssrc && Math.abs(distance) < MOST_DROPOUT;
    const onTime = (): number =>
      Math.max(this.#latestArrival, fits ? source.reception.dueTime(timestamp, source.rate) : 0);
    const now = (this.#latestArrival = arrival ?? (this.#options.isOffline ? onTime() : this.#clock.now()));
    if (fits && this.#add(source, arrived, now)) this.#stranger = undefined;
    else this.#meet(arrived, now);
    this.#advance(now);
  }

  /**
   * Forgets what waits, as for a seek or a new connection. With a `timestamp` and its `time`, as RTSP gives them for
   * stored media, the times follow from the timestamps alone. Packets before `sequenceNumber` are of the past.
   */
  restart(start: { sequenceNumber?: number; timestamp?: number; time?: number } = {}): void {
    this.#source = this.#stranger = this.#sender = undefined;
    this.#start = start;
    this.#deadline.set(undefined);
    if (start.time !== undefined) this.#reached = -Infinity;
  }

  /** Delivers all that waits. */
  drain(): void {
    this.#advance(Infinity);
  }

  /** Asks the sender for a keyframe, unless it has just done so. Says whether it has a way to. */
  requestKeyframe(): boolean {
    const about = this.#source?.reception.ssrc;
    const now = this.#clock.now();
    if (about === undefined || !this.#options.sendRtcp) return false;
    if (Math.abs(now - this.#askedAt) < KEYFRAME_INTERVAL) return true;
    this.#askedAt = now;
    this.#sendRtcp({ type: 'keyframe', ssrc: this.#ssrc, about });
    return true;
  }

  /** Ends its timers, and leaves its group. */
  close(): void {
    this.restart();
    this.#nextReport.set(undefined);
    this.#options.group?.delete(this);
  }

  /** A flush has started the running time again. */
  #rewind(): void {
    this.restart();
    this.#reached = -Infinity;
    this.#nextReport.set(undefined);
  }

  #identify(bytes: Buffer): Arrived | undefined {
    const packet = readRtp(bytes);
    if (!packet) return undefined;
    const source = this.#source;
    if (source && packet.payloadType === source.format.number('rtx-payload') && packet.payload.length >= 2) {
      const payloadType = source.format.number('payload') ?? 0;
      const header = { ...packet, payloadType, ssrc: source.reception.ssrc };
      const sequenceNumber = packet.payload.readUInt16BE();
      const original = writeRtp({ ...header, sequenceNumber }, [packet.payload.subarray(2)]);
      return { bytes: original, packet: readRtp(original)!, format: source.format, rate: source.rate };
    }
    const format = this.#options.formatOf(packet.payloadType);
    const rate = clockRateOf(format, packet.payloadType);
    return format && rate ? { bytes, packet, format, rate } : undefined;
  }

  /** One stray packet must not end a source, so it takes two in a row. */
  #meet(arrived: Arrived, arrival: number): void {
    const { ssrc, sequenceNumber } = arrived.packet;
    const earlier = this.#stranger;
    const { packet } = earlier?.arrived ?? {};
    const follows = packet?.ssrc === ssrc && ((packet.sequenceNumber + 1) & 0xffff) === sequenceNumber;
    this.#stranger = this.#source && !follows ? { arrived, arrival } : undefined;
    if (this.#stranger) return;
    this.#source?.reorderer.advance(Infinity);
    if (this.#sender?.ssrc !== ssrc || this.#source?.reception.ssrc === ssrc) this.#sender = undefined;
    const source = (this.#source = this.#begin((earlier ?? { arrived }).arrived));
    if (earlier) this.#add(source, earlier.arrived, earlier.arrival);
    this.#add(source, arrived, arrival);
  }

  #begin({ packet, format, rate }: Arrived): Source {
    const { sequenceNumber, timestamp, time } = this.#start;
    const reception = new Reception(packet.ssrc, packet.sequenceNumber);
    const reorderer = new Reorderer<Arrived>((held, lost) => this.#release(source, held, lost));
    const timeline = new Timeline(this.#reached);
    const source: Source = { reception, reorderer, timeline, holes: [], format, rate, isNew: true };
    if (time !== undefined) timeline.anchor(timestamp ?? packet.timestamp, rate, time);
    const first = sequenceNumber === undefined ? Infinity : reception.indexOf(sequenceNumber);
    // Live servers often state a number that is not the first which they send.
    const isCredible = Math.abs(first - reception.highest) < (time === undefined ? 1 : MOST_DROPOUT);
    if (isCredible) reorderer.expect(first);
    this.#start = {};
    if (this.#options.sendRtcp && !this.#nextReport.isSet)
      this.#nextReport.set(this.#clock.now() + reportInterval() / 2);
    return source;
  }

  /** Says whether the packet is of the source. One from long ago is more likely of a sender that has started again. */
  #add(source: Source, arrived: Arrived, arrival: number): boolean {
    const { reception, reorderer, timeline, holes } = source;
    const { packet, rate } = arrived;
    const latency = this.#options.latency();
    const index = reception.indexOf(packet.sequenceNumber);
    const time = timeline.peek(packet.timestamp) ?? arrival;
    const due = timeline.isExact ? arrival : Math.min(arrival, time);
    const outcome = reorderer.add({ index, arrival, deadline: Math.max(arrival, due + latency), item: arrived });
    if (outcome === 'taken') reception.count(packet, rate, arrival);
    else if (holes.some(({ from, to }) => index >= from && index < to)) this.#counts.late++;
    else if (!timeline.isExact && Math.abs(time - arrival) > MOST_SKEW + latency) return false;
    else this.#counts.duplicates++;
    return true;
  }

  #advance(now: number): void {
    if (!this.#source) return;
    const { reorderer, reception, format } = this.#source;
    const { isOffline } = this.#options;
    reorderer.advance(now);
    const retransmission = reorderer.nackTime !== undefined && now < Infinity && this.#options.retransmits?.(format);
    const missing = retransmission ? reorderer.missing(now) : [];
    if (missing.length > 0) {
      this.#counts.requested += missing.length;
      const sequenceNumbers = missing.map((index) => index & 0xffff);
      this.#sendRtcp({ type: 'nack', ssrc: this.#ssrc, about: reception.ssrc, sequenceNumbers });
    }
    const { deadline } = reorderer;
    const next =
      deadline === undefined ? undefined : Math.min(deadline, (retransmission && reorderer.nackTime) || Infinity);
    if (!isOffline && reorderer === this.#source?.reorderer) this.#deadline.set(next);
  }

  #release(source: Source, { index, arrival, item }: Held<Arrived>, lost: number): void {
    const { bytes, packet, format, rate } = item;
    const { timeline, holes } = source;
    if (lost > 0) {
      this.#counts.lost += lost;
      if (holes.push({ from: index - lost, to: index }) > 64) holes.shift();
      this.#options.lost?.(lost, (index - lost) & 0xffff);
    }
    const reference = source.isNew ? this.#referenceFor(item, arrival) : undefined;
    if (reference && this.#options.referenceSync)
      timeline.anchor(reference.timestamp, rate, this.#clock.fromWallTime(reference.wallTime));
    const { time, hasJumped } = timeline.stamp(packet.timestamp, rate, arrival);
    if (hasJumped && this.#sender) this.#sender.pair = undefined;
    source.format = format;
    source.rate = rate;
    if (source.isNew || hasJumped) this.#synchronize();
    this.#reached = timeline.reached;
    this.#counts.packets++;
    this.#counts.bytes += bytes.length;
    const discont = source.isNew || hasJumped || lost > 0;
    source.isNew = false;
    const meta = this.#metaFor(packet.timestamp, rate);
    this.#options.deliver(new MediaBuffer(bytes, { pts: time, discont, marker: packet.marker, meta }), format);
  }

  #referenceFor({ packet, format, rate }: Arrived, arrival: number): ClockPair | undefined {
    const now = this.#clock.toWallTime(arrival);
    const pair = referencePair(format, rate, now);
    if (!pair || Math.abs(Number(wallTimeAt(pair, packet.timestamp, rate) - now)) > MOST_SKEW) return undefined;
    this.#sender = { ...this.#sender, ssrc: packet.ssrc, pair };
    return pair;
  }

  #metaFor(timestamp: number, rate: number): BufferMeta | undefined {
    const sender = this.#sender;
    if (!sender?.pair) return undefined;
    if (this.#meta?.timestamp !== timestamp) {
      const wallTime = wallTimeAt(sender.pair, timestamp, rate);
      this.#meta = { timestamp, values: { [CaptureTime.name]: wallTime } };
      // Timestamps can be told apart only within half of their range.
      if (Math.abs(Number(wallTime - sender.pair.wallTime)) > 3600 * SECOND) sender.pair = { timestamp, wallTime };
    }
    return this.#meta.values;
  }

  #hear(part: Rtcp, arrival: number): void {
    const { ssrc } = part;
    const reception = this.#source?.reception;
    // A sender's first report may come before its first packet.
    if (ssrc !== (reception?.ssrc ?? ssrc)) return;
    if (part.type === 'name' && this.#sender?.ssrc === ssrc) this.#sender.cname = part.cname;
    if (part.type === 'report' && part.sender) {
      const { ntp, timestamp } = part.sender;
      const pair = ntp === 0n ? undefined : { timestamp, wallTime: WallTime.fromNtp(ntp) };
      this.#sender = { ...this.#sender, ssrc, pair };
      reception?.noteSenderReport(ntp, arrival);
    }
    if (part.type === 'name' || part.type === 'report') this.#synchronize();
    if (part.type !== 'bye') return;
    this.drain();
    this.#options.ended?.();
  }

  /** The sender's wall time at which this stream's own times are zero. The slowest stream has the earliest. */
  get #origin(): bigint | undefined {
    const { pair } = this.#sender ?? {};
    const { timeline } = this.#source ?? {};
    const time = pair && !timeline?.isExact ? timeline?.peek(pair.timestamp) : undefined;
    return pair && time !== undefined ? pair.wallTime - BigInt(Math.round(time)) : undefined;
  }

  #synchronize(): void {
    const { group = [], byName } = this.#options;
    const members = [...group].filter((other) => !byName || other.#sender?.cname === this.#sender?.cname);
    const origins = members.map((member) => member.#origin);
    for (const [i, own] of origins.entries()) {
      const { timeline } = members[i].#source ?? {};
      if (own === undefined || !timeline) continue;
      const leads = origins.map((other) => Number(own - (other ?? own)));
      timeline.wantedDelay = Math.max(...leads.filter((lead) => lead < MOST_SKEW));
    }
  }

  /** Sends a report, and a request after it. */
  #sendRtcp(...requests: Rtcp[]): void {
    const ssrc = this.#ssrc;
    const source = this.#source;
    const now = this.#clock.now();
    const blocks = source ? [source.reception.report(source.rate, now)] : [];
    this.#nextReport.set(now + reportInterval());
    this.#options.sendRtcp?.(
      writeRtcp([{ type: 'report', ssrc, blocks }, { type: 'name', ssrc, cname: this.#cname }, ...requests]),
    );
  }
}
