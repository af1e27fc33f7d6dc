import { SECOND } from '@padlink/core';
import { sequenceDistance, tickDistance, type RtpHeader } from './packet.js';
import { SHORT_NTP_TICK, shortNtp, type ReportBlock } from './rtcp.js';

interface Arrival {
  readonly timestamp: number;
  readonly arrival: number;
}

/** What has arrived of one source, as receiver reports count it. */
export class Reception {
  /** The highest sequence number, counted on past each wrap. */
  highest: number;
  /** How much the time in transit varies, in nanoseconds. */
  jitter = 0;
  readonly #base: number;
  #received = 0;
  #previous: Arrival | undefined;
  #quickest: Arrival | undefined;
  #reported = { expected: 0, received: 0 };
  #senderReport: { readonly ntp: bigint; readonly arrival: number } | undefined;

  constructor(
    readonly ssrc: number,
    first: number,
  ) {
    this.highest = this.#base = first;
  }

  indexOf(sequenceNumber: number): number {
    return this.highest + sequenceDistance(this.highest, sequenceNumber);
  }

  count({ sequenceNumber, timestamp }: RtpHeader, rate: number, arrival: number): void {
    const previous = this.#previous ?? { timestamp, arrival };
    const change = arrival - previous.arrival - (tickDistance(previous.timestamp, timestamp) * SECOND) / rate;
    this.jitter += (Math.abs(change) - this.jitter) / 16;
    this.#previous = { timestamp, arrival };
    if (!this.#quickest || arrival <= this.dueTime(timestamp, rate)) this.#quickest = this.#previous;
    this.highest = Math.max(this.highest, this.indexOf(sequenceNumber));
    this.#received++;
  }

  /** When a packet would arrive that took as long as the quickest so far. */
  dueTime(timestamp: number, rate: number): number {
    const quickest = this.#quickest;
    return quickest ? quickest.arrival + (tickDistance(quickest.timestamp, timestamp) * SECOND) / rate : 0;
  }

  noteSenderReport(ntp: bigint, arrival: number): void {
    this.#senderReport = { ntp, arrival };
  }

  /** The block for the next report. */
  report(rate: number, now: number): ReportBlock {
    const expected = this.highest - this.#base + 1;
    const due = expected - this.#reported.expected;
    const come = this.#received - this.#reported.received;
    const { ntp = 0n, arrival = now } = this.#senderReport ?? {};
    this.#reported = { expected, received: this.#received };
    return {
      ssrc: this.ssrc,
      fractionLost: due > come ? (due - come) / due : 0,
      lost: expected - this.#received,
      highestSequence: this.highest,
      jitter: Math.round((this.jitter * rate) / SECOND),
      lastReport: shortNtp(ntp),
      delay: Math.round((now - arrival) / SHORT_NTP_TICK),
    };
  }
}
