import { Caps, SECOND } from '@padlink/plugin-sdk';
import type { Clock, Element, MediaBuffer, SourceStream, Structure } from '@padlink/plugin-sdk';
import { readRtp, RtpReceiver, RunningClock } from '@padlink/plugin-sdk/rtp';
import type { ReceiverStats } from '@padlink/plugin-sdk/rtp';
import { nameOf } from '../sdp/codecs.js';
import { beginsKeyframe } from './keyframes.js';

/** The packets that may wait for a pad. */
const MOST_HELD = 8192;
/** What came longer than this before the pipeline played would only delay all that follows. */
const STALE = SECOND;

/** What the inflows of one source share. */
export interface InflowHost {
  readonly element: Element;
  readonly group: Set<RtpReceiver>;
  latency(): number;
  sendRtcp(packet: Buffer): void;
  /** An inflow has had its first packet, or a goodbye. */
  changed(): void;
}

/** The audio or the video of a source, which outlasts the connections that feed it. Each begins at a keyframe. */
export class Inflow {
  /** Those of the present connection. */
  formats: readonly Structure[] = [];
  /** That of its latest packet. */
  format: Structure | undefined;
  stream: SourceStream | undefined;
  /** The sender has said goodbye. */
  hasEnded = false;
  readonly #host: InflowHost;
  readonly #clock: Clock;
  readonly #running: RunningClock;
  readonly #receiver: RtpReceiver;
  #held: { readonly packet: Buffer; readonly at: number }[] | undefined = [];
  #needsKeyframe = true;

  constructor(host: InflowHost) {
    this.#host = host;
    this.#clock = host.element.runtime.clock;
    this.#running = new RunningClock(host.element);
    this.#receiver = new RtpReceiver(this.#running, {
      group: host.group,
      latency: () => host.latency(),
      formatOf: (payloadType) => this.#formatOf(payloadType),
      retransmits: (format) => format.get('rtcp-fb-nack') === true,
      sendRtcp: (packet) => host.sendRtcp(packet),
      deliver: (packet, format) => this.#deliver(packet, format),
      lost: () => this.requestKeyframe(),
      ended: () => {
        this.hasEnded = true;
        host.changed();
      },
    });
  }

  get stats(): ReceiverStats {
    return this.#receiver.stats;
  }

  /** Whether it has nothing but what has gone to its pad, or waits for a missing packet. */
  get isFlowing(): boolean {
    return this.#held === undefined;
  }

  /** Takes its packets from a new connection. */
  attach(formats: readonly Structure[]): void {
    this.#restart();
    this.#held &&= [];
    this.formats = formats;
    this.hasEnded = false;
  }

  /** Whether packets of this type are its own. */
  owns(payloadType: number): boolean {
    return this.formats.some((format) => [format.get('payload'), format.get('rtx-payload')].includes(payloadType));
  }

  receive(packet: Buffer): void {
    if (!this.#held) return this.#receiver.receive(packet);
    if (this.#held.push({ packet, at: this.#clock.now() }) > MOST_HELD) this.#held.shift();
    if (!this.format && (this.format = this.#formatOf(readRtp(packet)?.payloadType))) this.#host.changed();
  }

  /** Keeps what comes, as long as it has no pad or running time stands still. */
  hold(): void {
    if (this.#held) return;
    this.#restart();
    this.#held = [];
  }

  release(): void {
    const held = this.#held ?? [];
    const offset = this.#running.now() - this.#clock.now();
    this.#held = undefined;
    for (const { packet, at } of held)
      if (at + offset > -STALE) this.#receiver.receive(packet, Math.max(0, at + offset));
  }

  drain(): void {
    this.#receiver.drain();
  }

  requestKeyframe(): boolean {
    return this.format?.get('media') === 'video' && this.#receiver.requestKeyframe();
  }

  close(): void {
    this.#receiver.close();
  }

  #restart(): void {
    this.#receiver.drain();
    this.#receiver.restart();
    this.#needsKeyframe = true;
  }

  #formatOf(payloadType: number | undefined): Structure | undefined {
    return this.formats.find((format) => format.get('payload') === payloadType);
  }

  #deliver(packet: MediaBuffer, format: Structure): void {
    if (this.#needsKeyframe) {
      if (!beginsKeyframe(nameOf(format), readRtp(packet.data)!.payload)) return void this.requestKeyframe();
      this.#needsKeyframe = false;
      packet.discont = true;
    }
    if (format !== this.format) this.stream?.setCaps(new Caps([(this.format = format)]));
    this.stream?.push(packet);
  }
}
