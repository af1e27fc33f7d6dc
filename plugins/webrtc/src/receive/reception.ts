import { Caps, SECOND } from '@padlink/plugin-sdk';
import type { Element, SourceStream, SourceStreamInit } from '@padlink/plugin-sdk';
import { later } from '@padlink/plugin-sdk/net';
import type { ReceiverStats } from '@padlink/plugin-sdk/rtp';
import { codecOf, CODECS, type Codec } from '../sdp/codecs.js';
import type { Section } from '../sdp/description.js';
import { Inflow, type InflowHost } from './inflow.js';

/** Peers agree to tracks that they never send, so one that has not begun this long after another is not waited for. */
const LONGEST_LEAD = 3 * SECOND;

export interface ReceptionOptions {
  latency(): number;
  addStream(init: SourceStreamInit): SourceStream;
}

/** A connection, as seen by what it feeds. */
export interface Origin {
  sendRtcp(packet: Buffer): void;
  /** Told when the peer has said goodbye for all that it sends. */
  finished(): void;
}

/** All that a source receives, from one connection after another. It lists the streams together, when they have begun. */
export class Reception {
  readonly #options: ReceptionOptions;
  readonly #host: InflowHost;
  readonly #inflows = new Map<string, Inflow>();
  readonly #prepared = new Set<SourceStream>();
  #origin: Origin | undefined;
  #cancelWait: (() => void) | undefined;
  #isListed = false;
  #isPlaying = false;
  #isOver = false;

  constructor(element: Element, options: ReceptionOptions) {
    this.#options = options;
    this.#host = {
      element,
      group: new Set(),
      latency: () => options.latency(),
      sendRtcp: (packet) => this.#origin?.sendRtcp(packet),
      changed: () => this.#changed(),
    };
  }

  /** A stream that has a pad stays with its codec, which is what downstream has been plugged for. */
  get accepted(): Codec[] {
    return CODECS.filter((codec) => {
      const { stream, format } = this.#inflows.get(codec.kind) ?? {};
      return !stream || !format || codecOf(format) === codec;
    });
  }

  get hasBegun(): boolean {
    return this.#all.some(({ format }) => format);
  }

  get stats(): (ReceiverStats & { kind: string })[] {
    return [...this.#inflows].map(([kind, { stats }]) => ({ kind, ...stats }));
  }

  set playing(isPlaying: boolean) {
    this.#isPlaying = isPlaying;
    this.#settle();
  }

  /** Takes its packets from a new connection, which receives on these sections. */
  attach(sections: readonly Section[], origin: Origin): void {
    for (const { kind } of sections) if (!this.#inflows.has(kind)) this.#inflows.set(kind, new Inflow(this.#host));
    for (const [kind, inflow] of this.#inflows)
      inflow.attach(sections.find((each) => each.kind === kind)?.formats ?? []);
    this.#origin = origin;
  }

  receiveRtp(packet: Buffer): void {
    for (const inflow of this.#inflows.values()) if (inflow.owns(packet[1] & 0x7f)) return inflow.receive(packet);
  }

  receiveRtcp(packet: Buffer): void {
    for (const inflow of this.#inflows.values()) if (inflow.format) inflow.receive(packet);
  }

  /** Says that a stream has its pad. */
  prepared(stream: SourceStream): void {
    this.#prepared.add(stream);
    this.#settle();
  }

  requestKeyframe(stream: SourceStream): boolean {
    return this.#all.some((inflow) => inflow.stream === stream && inflow.requestKeyframe());
  }

  /** Ends the streams after what has arrived. If nothing has, those that were agreed get pads to end on. */
  end(): void {
    if (!this.hasBegun) for (const inflow of this.#all) inflow.format = inflow.formats.at(0);
    this.#isOver = true;
    this.#list();
    this.#settle();
  }

  close(): void {
    this.#cancelWait?.();
    for (const inflow of this.#all) inflow.close();
    this.#inflows.clear();
  }

  get #all(): Inflow[] {
    return [...this.#inflows.values()];
  }

  #changed(): void {
    const expected = this.#all.filter(({ formats }) => formats.length > 0);
    if (this.#isListed || expected.every(({ format }) => format)) this.#list();
    else this.#cancelWait ??= later(this.#host.element.runtime.clock, LONGEST_LEAD, () => this.#list());
    const flowing = expected.filter(({ stream }) => stream?.selected);
    if (flowing.length > 0 && flowing.every(({ hasEnded }) => hasEnded)) this.#origin?.finished();
  }

  #list(): void {
    this.#cancelWait?.();
    this.#isListed = true;
    for (const [id, inflow] of this.#inflows) {
      const { format } = inflow;
      if (format)
        inflow.stream ??= this.#options.addStream({ id, type: codecOf(format)?.kind, caps: new Caps([format]) });
    }
  }

  #settle(): void {
    for (const inflow of this.#all) {
      const { stream } = inflow;
      if (this.#isPlaying && stream && this.#prepared.has(stream)) inflow.release();
      else inflow.hold();
      if (!this.#isOver || !inflow.isFlowing) continue;
      inflow.drain();
      stream?.end();
    }
  }
}
