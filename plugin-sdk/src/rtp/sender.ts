import { randomInt } from 'node:crypto';
import { SECOND, WallTime } from '@padlink/core';
import type { Clock, Structure } from '@padlink/core';
import { Alarm } from './alarm.js';
import { clockRateOf } from './formats.js';
import { readRtp, writeRtp, type RtpPacket } from './packet.js';
import { readRtcp, reportInterval, SHORT_NTP_TICK, shortNtp, writeRtcp, type Rtcp } from './rtcp.js';

/** The packets that are kept to be sent again. It divides the range of sequence numbers. */
const HISTORY = 1024;
/** However many receivers ask, a packet goes again, and a keyframe is made, only once in these times. */
const RESEND_INTERVAL = SECOND / 50;
const KEYFRAME_INTERVAL = SECOND / 2;

/** What an `RtpSender` works with. */
export interface SenderOptions {
  /** The same for the streams that receivers are to keep in step. */
  readonly cname: string;
  /** Sends a compound RTCP packet. */
  sendRtcp(bytes: Buffer): void;
  /** Sends a packet that a receiver has asked for: by RFC 4588 if the format has an `rtx-payload`, else as it was. */
  resend?(bytes: Buffer): void;
  /** Told when a receiver asks for a keyframe. */
  keyframeWanted?(): void;
}

/** What an `RtpSender` has counted, and what the latest receiver report says. */
export interface SenderStats {
  /** Of the latest packet. */
  readonly ssrc: number | undefined;
  /** The packets that were sent. */
  readonly packets: number;
  /** The bytes of payload in those. */
  readonly bytes: number;
  /** The packets that were sent again. */
  readonly resent: number;
  /** The packets that the receiver lacks in all. */
  readonly lost?: number;
  /** The share that it lacks of those since its report before. */
  readonly fractionLost?: number;
  /** How much the time in transit varies, in nanoseconds. */
  readonly jitter?: number;
  /** The nanoseconds to the receiver and back. */
  readonly roundTrip?: number;
}

interface Sent {
  readonly bytes: Buffer;
  readonly packet: RtpPacket;
  resentAt: number;
}

/** The RTCP of one stream that is sent: sender reports, and the answers to what receivers ask for. */
export class RtpSender {
  readonly #clock: Clock;
  readonly #options: SenderOptions;
  readonly #nextReport: Alarm;
  readonly #history: (Sent | undefined)[] = [];
  readonly #rtx = { ssrc: randomInt(2 ** 32), sequenceNumber: randomInt(2 ** 15) };
  #counts = { packets: 0, bytes: 0, resent: 0 };
  #heard: Partial<SenderStats> = {};
  #format: Structure | undefined;
  #ssrc: number | undefined;
  /** The latest timestamp whose time is known. */
  #latest: { readonly timestamp: number; readonly time: number; readonly rate: number } | undefined;
  #keyframeAt = -Infinity;

  constructor(clock: Clock, options: SenderOptions) {
    this.#clock = clock;
    this.#options = options;
    this.#nextReport = new Alarm(clock, () => this.report());
  }

  /** The counts since it was made, or its SSRC changed. */
  get stats(): SenderStats {
    return { ssrc: this.#ssrc, ...this.#counts, ...this.#heard };
  }

  /** Notes a packet that is sent. `time` is that of its media on the clock. A report follows the first. */
  sent(bytes: Buffer, time: number | undefined, format: Structure | undefined): void {
    const packet = readRtp(bytes);
    if (!packet) return;
    if (packet.ssrc !== this.#ssrc) this.#counts = { packets: 0, bytes: 0, resent: 0 };
    this.#ssrc = packet.ssrc;
    this.#format = format;
    this.#counts.packets++;
    this.#counts.bytes += packet.payload.length;
    if (this.#options.resend) this.#history[packet.sequenceNumber % HISTORY] = { bytes, packet, resentAt: -Infinity };
    const rate = clockRateOf(format, packet.payloadType);
    if (time === undefined || !rate) return;
    this.#latest = { timestamp: packet.timestamp, time, rate };
    if (!this.#nextReport.isSet) this.#nextReport.set(time);
  }

  /** Takes an RTCP packet from a receiver. */
  receive(bytes: Buffer): void {
    const now = this.#clock.now();
    for (const part of readRtcp(bytes)) {
      if (part.type === 'report') this.#hear(part, now);
      if (!('about' in part) || part.about !== this.#ssrc) continue;
      if (part.type === 'nack') for (const number of part.sequenceNumbers) this.#resend(number, now);
      else if (Math.abs(now - this.#keyframeAt) >= KEYFRAME_INTERVAL) {
        this.#keyframeAt = now;
        this.#options.keyframeWanted?.();
      }
    }
  }

  /** Sends a report now, as for a receiver that has just joined. */
  report(): void {
    if (!this.#latest) return;
    this.#nextReport.set(this.#clock.now() + reportInterval());
    this.#send();
  }

  /** Sends no more reports until the next packet, as for a pause or a stop. With `goodbye`, it says that the stream ends. */
  stop(goodbye = false): void {
    this.#nextReport.set(undefined);
    if (goodbye && this.#ssrc !== undefined) this.#send({ type: 'bye', ssrc: this.#ssrc });
    this.#latest = undefined;
  }

  #ntpAt(time: number): bigint {
    return WallTime.toNtp(this.#clock.toWallTime(time));
  }

  #send(...more: Rtcp[]): void {
    const ssrc = this.#ssrc ?? 0;
    const now = this.#clock.now();
    const latest = this.#latest;
    const sender = latest && {
      ntp: this.#ntpAt(now),
      timestamp: latest.timestamp + Math.round(((now - latest.time) / SECOND) * latest.rate),
      packets: this.#counts.packets,
      octets: this.#counts.bytes,
    };
    const name = { type: 'name', ssrc, cname: this.#options.cname } as const;
    this.#options.sendRtcp(writeRtcp([{ type: 'report', ssrc, sender, blocks: [] }, name, ...more]));
  }

  #hear({ blocks }: Rtcp & { type: 'report' }, now: number): void {
    const block = blocks.find(({ ssrc }) => ssrc === this.#ssrc);
    if (!block) return;
    const { lost, fractionLost, lastReport, delay } = block;
    const ticks = Math.max(0, (shortNtp(this.#ntpAt(now)) - lastReport - delay) | 0);
    const jitter = this.#latest && Math.round((block.jitter * SECOND) / this.#latest.rate);
    this.#heard = {
      lost,
      fractionLost,
      jitter,
      roundTrip: lastReport ? Math.round(ticks * SHORT_NTP_TICK) : undefined,
    };
  }

  #resend(sequenceNumber: number, now: number): void {
    const sent = this.#history[sequenceNumber % HISTORY];
    if (sent?.packet.sequenceNumber !== sequenceNumber || Math.abs(now - sent.resentAt) < RESEND_INTERVAL) return;
    sent.resentAt = now;
    this.#counts.resent++;
    const payloadType = this.#format?.number('rtx-payload');
    if (payloadType === undefined) return this.#options.resend?.(sent.bytes);
    const header = { ...sent.packet, payloadType, ssrc: this.#rtx.ssrc, sequenceNumber: this.#rtx.sequenceNumber++ };
    this.#options.resend?.(writeRtp(header, [sent.bytes.subarray(2, 4), sent.packet.payload]));
  }
}
