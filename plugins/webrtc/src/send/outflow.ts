import { randomInt } from 'node:crypto';
import { MILLISECOND } from '@padlink/plugin-sdk';
import type { Clock, Element, Structure } from '@padlink/plugin-sdk';
import { later, Wakeup } from '@padlink/plugin-sdk/net';
import { RtpSender, RunningClock, writeRtp } from '@padlink/plugin-sdk/rtp';
import type { SenderStats } from '@padlink/plugin-sdk/rtp';
import { codecOf, type Codec } from '../sdp/codecs.js';
import type { Feed, Outgoing, Viewer } from './feed.js';

/** A burst would overflow the buffers on the way, so packets go in turns: about 60 Mbit/s, or more to get through. */
const TURN = 5 * MILLISECOND;
const PACKETS_IN_TURN = 32;
const MOST_TURNS = 100;

export interface OutflowOptions {
  readonly stream: Feed;
  /** As the peer knows it. */
  readonly format: Structure;
  readonly ssrc: number;
  readonly cname: string;
  send(packet: Buffer): void;
}

/** One feed on its way to one peer, from a keyframe on. */
export class Outflow implements Viewer {
  readonly codec: Codec;
  readonly #options: OutflowOptions;
  readonly #clock: Clock;
  readonly #sender: RtpSender;
  readonly #emptied = new Wakeup();
  #queue: Outgoing[] = [];
  #turn = { end: -Infinity, left: 0 };
  #cancelTurn: (() => void) | undefined;
  /** SRTP cannot tell a wrap that comes before a receiver's first packet. */
  #sequenceNumber = randomInt(2 ** 15);
  #hasBegun = false;
  #hasReported = false;

  constructor(element: Element, options: OutflowOptions) {
    const { stream, format, cname } = options;
    const send = (packet: Buffer): void => options.send(packet);
    this.codec = codecOf(format)!;
    this.#options = options;
    this.#clock = element.runtime.clock;
    this.#sender = new RtpSender(new RunningClock(element), {
      cname,
      sendRtcp: send,
      resend: send,
      keyframeWanted: () => stream.requestKeyframe(),
    });
    stream.use(this.codec);
  }

  get stats(): SenderStats {
    return this.#sender.stats;
  }

  open(): void {
    this.#options.stream.join(this);
  }

  receive(rtcp: Buffer): void {
    this.#sender.receive(rtcp);
  }

  take(packet: Outgoing): void {
    if (!(this.#hasBegun ||= packet.isStart)) return;
    this.#queue.push(packet);
    if (!this.#cancelTurn) this.#sendSome();
  }

  async drained(signal: AbortSignal): Promise<void> {
    await this.#emptied.until(() => this.#queue.length === 0, signal);
  }

  end(): void {
    this.#sender.stop(true);
  }

  close(): void {
    this.#options.stream.leave(this);
    this.#cancelTurn?.();
    this.#queue = [];
    this.#emptied.notify();
    this.#sender.stop();
  }

  #sendSome(): void {
    const now = this.#clock.now();
    const queue = this.#queue;
    if (now >= this.#turn.end)
      this.#turn = { end: now + TURN, left: Math.max(PACKETS_IN_TURN, Math.ceil(queue.length / MOST_TURNS)) };
    const due = queue.splice(0, this.#turn.left);
    this.#turn.left -= due.length;
    for (const packet of due) this.#send(packet);
    this.#cancelTurn = queue.length > 0 ? later(this.#clock, this.#turn.end - now, () => this.#sendSome()) : undefined;
    if (queue.length === 0) this.#emptied.notify();
  }

  #send({ marker, timestamp, payload, time }: Outgoing): void {
    const { format, ssrc } = this.#options;
    const header = { payloadType: format.number('payload')!, marker, timestamp, ssrc };
    const bytes = writeRtp({ ...header, sequenceNumber: this.#sequenceNumber++ }, [payload]);
    this.#options.send(bytes);
    this.#sender.sent(bytes, time, format);
    // With sync=false, the time of the media may be far from now, and so would the first report be.
    if (!this.#hasReported) this.#sender.report();
    this.#hasReported = true;
  }
}
