import { randomBytes } from 'node:crypto';
import { isIP } from 'node:net';
import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { every, later } from '@padlink/plugin-sdk/net';
import type { ReceiverStats, SenderStats } from '@padlink/plugin-sdk/rtp';
import { ArrivalReporter } from './receive/arrivals.js';
import type { Reception } from './receive/reception.js';
import { readDescription, writeDescription } from './sdp/description.js';
import { agreed, answerTo, offerOf, type Abilities, type Line } from './sdp/negotiation.js';
import type { Feed } from './send/feed.js';
import { Outflow } from './send/outflow.js';
import { readCandidate, type Candidate } from './transport/candidate.js';
import type { IceSettings } from './transport/settings.js';
import { Transport, type TransportParameters } from './transport/transport.js';

export const CONNECTION_STATES = ['new', 'connecting', 'connected', 'disconnected', 'failed', 'closed'] as const;
export type ConnectionState = (typeof CONNECTION_STATES)[number];

const CONNECTING_TIME = 30 * SECOND;
/** Reports come at least every 7.5 s. A peer that is silent for longer is in doubt, until ICE gives it up after 30 s. */
const SILENT_SECONDS = 10;
/** libdatachannel closes without a word of DTLS. This BYE, of no stream and with a reason, tells a padlink peer at once. */
const FAREWELL = Buffer.from('\x80\xc9\0\x01\0\0\0\0\x81\xcb\0\x03\0\0\0\0\x06closed\0', 'latin1');

/** What a connection has sent and received, for each of its streams. */
export interface PeerStats {
  readonly sent: readonly (SenderStats & { readonly kind: string; readonly codec: string })[];
  readonly received: readonly (ReceiverStats & { readonly kind: string })[];
}

export const NO_STATS: PeerStats = { sent: [], received: [] };

export interface PeerOptions {
  readonly ice: IceSettings;
  readonly feeds?: readonly Feed[];
  readonly reception?: Reception;
  changed?(state: ConnectionState): void;
  /** The peer has said goodbye for all that it sends. */
  finished?(): void;
}

/** Whoever can send an offer must not be able to have names looked up. */
const isLiteral = ({ address }: Candidate): boolean => isIP(address) !== 0;

/** One peer connection, which is negotiated once. */
export class Peer {
  state: ConnectionState = 'new';
  /** Resolves when it has failed or been closed. */
  readonly closed: Promise<void>;
  readonly #element: Element;
  readonly #options: PeerOptions;
  readonly #cname = randomBytes(12).toString('hex');
  readonly #closer = new AbortController();
  #transport: Transport | undefined;
  #offered: readonly Line<Feed>[] | undefined;
  #outflows: Outflow[] = [];
  #arrivals: ArrivalReporter | undefined;
  #cancelTimer: (() => void) | undefined;
  /** The seconds since the latest packet, once there has been one. */
  #silence: number | undefined;

  constructor(element: Element, options: PeerOptions) {
    this.#element = element;
    this.#options = options;
    this.closed = new Promise((resolve) => this.#closer.signal.addEventListener('abort', () => resolve()));
  }

  get stats(): PeerStats {
    const sent = this.#outflows.map(({ codec, stats }) => ({ kind: codec.kind, codec: codec.name, ...stats }));
    return { sent, received: this.#options.reception?.stats ?? [] };
  }

  async answer(offer: string): Promise<string> {
    const { sections, transport: theirs } = readDescription(offer, 'offer');
    const lines = answerTo(sections, this.#abilities);
    const transport = await this.#gather({ ...theirs, candidates: theirs.candidates.filter(isLiteral) }, lines);
    return writeDescription({ sections: lines, transport }, this.#cname);
  }

  /** Without candidates, the peer learns the address from the checks that follow `accept`, and cannot come too early. */
  async offer(hasCandidates = true): Promise<string> {
    const sections = offerOf(this.#abilities);
    const own = await this.#gather();
    const transport = hasCandidates ? own : { ...own, candidates: [] };
    this.#offered = sections;
    return writeDescription({ sections, transport }, this.#cname);
  }

  accept(answer: string): void {
    const offered = this.#offered;
    if (!offered || this.state !== 'new') throw new MediaError('negotiation', 'no offer is waiting for an answer');
    const { sections, transport } = readDescription(answer, 'answer');
    const lines = agreed(offered, sections, this.#abilities);
    this.#transport?.accept(transport);
    this.#begin(lines);
    for (const { kind } of offered.filter(({ sends }, index) => sends && !lines[index].sends)) {
      const details = { fact: 'stream', value: kind };
      this.#element.postWarning(new MediaError('lost', `leaving out the ${kind}: the peer refuses it`, { details }));
    }
  }

  /** It takes them once it is connecting. */
  addIceCandidate(text: string): void {
    const candidate = readCandidate(text);
    if (candidate && isLiteral(candidate) && !this.#closer.signal.aborted) this.#transport?.addCandidate(candidate);
  }

  close(state: 'closed' | 'failed' = 'closed'): void {
    if (this.#closer.signal.aborted) return;
    this.#closer.abort(new MediaError('state-change', 'the connection has been closed'));
    this.#cancelTimer?.();
    this.#arrivals?.close();
    for (const outflow of this.#outflows) outflow.close();
    this.#transport?.send(FAREWELL);
    this.#transport?.close();
    this.#transport = undefined;
    this.#enter(state);
  }

  get #abilities(): Abilities<Feed> {
    return { streams: this.#options.feeds ?? [], accepted: this.#options.reception?.accepted ?? [] };
  }

  async #gather(offer?: TransportParameters, lines?: readonly Line<Feed>[]): Promise<TransportParameters> {
    const { signal } = this.#closer;
    const transport = await Transport.create(this.#element, this.#options.ice, {
      opened: () => this.#open(),
      received: (packet) => this.#receive(packet),
      ended: (state) => this.close(state),
    });
    try {
      signal.throwIfAborted();
      this.#transport = transport;
      const own = await transport.gather(offer, signal);
      signal.throwIfAborted();
      if (lines) this.#begin(lines);
      return own;
    } catch (error) {
      this.#transport = undefined;
      transport.close();
      throw error;
    }
  }

  #begin(lines: readonly Line<Feed>[]): void {
    const element = this.#element;
    const { clock } = element.runtime;
    const send = (packet: Buffer): void => void this.#transport?.send(packet);
    const incoming = lines.filter(({ receives }) => receives);
    const arrivalId = incoming.find((line) => line.arrivalId)?.arrivalId;
    this.#outflows = lines.flatMap(({ sent }) =>
      sent ? new Outflow(element, { ...sent, cname: this.#cname, send }) : [],
    );
    this.#options.reception?.attach(incoming, { sendRtcp: send, finished: () => this.#options.finished?.() });
    if (arrivalId) this.#arrivals = new ArrivalReporter(clock, arrivalId, send);
    this.#cancelTimer = later(clock, CONNECTING_TIME, () => this.close('failed'));
    this.#enter('connecting');
  }

  #open(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = every(this.#element.runtime.clock, SECOND, () => {
      if (this.#silence !== undefined && ++this.#silence > SILENT_SECONDS) this.#enter('disconnected');
    });
    for (const outflow of this.#outflows) outflow.open();
    this.#enter('connected');
  }

  #receive(packet: Buffer): void {
    const { reception } = this.#options;
    this.#silence = 0;
    if (this.state === 'disconnected') this.#enter('connected');
    if (packet[1] < 192 || packet[1] > 223) {
      this.#arrivals?.note(packet);
      reception?.receiveRtp(packet);
    } else if (packet.equals(FAREWELL)) this.close();
    else {
      for (const outflow of this.#outflows) outflow.receive(packet);
      reception?.receiveRtcp(packet);
    }
  }

  #enter(state: ConnectionState): void {
    if (state === this.state) return;
    this.state = state;
    this.#options.changed?.(state);
  }
}
