import { setTimeout as pause } from 'node:timers/promises';
import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Element, HttpClient, PropertyOptions } from '@padlink/plugin-sdk';
import { later, NET_PROPERTIES, stayConnected, Wakeup } from '@padlink/plugin-sdk/net';
import type { Attempt } from '@padlink/plugin-sdk/net';
import { NO_STATS, Peer, type PeerOptions, type PeerStats } from '../peer.js';
import { iceSettingsOf, textProperty, type IceProperties, type IceSettings } from '../transport/settings.js';
import { iceServersIn } from './links.js';
import { RemoteEndpoint } from './remote-endpoint.js';

/** The milliseconds for which a stop waits for the server to hear of it, and for which the request may go on. */
const PARTING_TIME = { awaited: 1000, most: 5000 };

/** The properties that both clients have. */
export const CLIENT_PROPERTIES = {
  endpoint: textProperty("The URL of the server's endpoint"),
  authToken: textProperty('The bearer token to send'),
  useLinkHeaders: { readAtStart: true, description: 'Use the STUN and TURN servers that the server names' },
  timeout: { type: 'int', min: 1, readAtStart: true, description: 'The seconds that connecting may take' },
  stats: { type: 'object', readOnly: true, description: 'The reconnections, and the counts of each stream' },
  ...NET_PROPERTIES,
} satisfies Record<string, PropertyOptions>;

export interface ClientProperties extends IceProperties {
  readonly authToken: string | undefined;
  readonly useLinkHeaders: boolean;
  readonly timeout: number;
  readonly retries: number;
  readonly tlsValidationFlags: string;
  readonly tlsCaFile: string | undefined;
}

/** What a client has counted. */
export interface ClientStats extends PeerStats {
  readonly connected: boolean;
  /** How many connections it has had after the first. */
  readonly reconnections: number;
}

export const NO_CLIENT_STATS: ClientStats = { connected: false, reconnections: 0, ...NO_STATS };

/** What a client sends or receives. */
export interface Media extends Pick<PeerOptions, 'feeds' | 'reception'> {
  connected?(): void;
}

/** Keeps a session with a WHIP or WHEP server, over one connection after another. */
export class Client {
  readonly #element: Element & ClientProperties;
  readonly #endpoint: RemoteEndpoint;
  readonly #ice: IceSettings;
  readonly #stopper = new AbortController();
  readonly #changed = new Wakeup();
  readonly #partings = new Set<Promise<unknown>>();
  #peer: Peer | undefined;
  #connections = 0;

  constructor(element: Element & ClientProperties, http: HttpClient, url: string) {
    const trust = { verifies: element.tlsValidationFlags !== 'none', caFile: element.tlsCaFile };
    this.#element = element;
    this.#endpoint = new RemoteEndpoint(http, url, element.authToken, trust);
    this.#ice = iceSettingsOf(element);
  }

  /** Aborts when it is stopped. */
  get signal(): AbortSignal {
    return this.#stopper.signal;
  }

  get stats(): ClientStats {
    const reconnections = Math.max(0, this.#connections - 1);
    return { connected: this.#peer?.state === 'connected', reconnections, ...(this.#peer?.stats ?? NO_STATS) };
  }

  /** Resolves when the media has ended or the client is stopped, and rejects when it gives up. */
  run(media: Media): Promise<void> {
    const { retries } = this.#element;
    return stayConnected(this.#element, { retries, signal: this.signal }, (attempt) => this.#converse(media, attempt));
  }

  /** Resolves when it has had its first connection. */
  async begun(signal: AbortSignal): Promise<void> {
    await this.#changed.until(() => this.#connections > 0, signal);
  }

  async stop(): Promise<void> {
    this.#stopper.abort();
    await Promise.all(this.#partings);
  }

  async #converse(media: Media, { signal, established, lose }: Attempt): Promise<void> {
    const { timeout, runtime } = this.#element;
    const { shown } = this.#endpoint;
    const noPath = `no media path to ${shown} was found; a firewall or NAT may be in the way of UDP`;
    let why = `${shown} has not answered in ${timeout} s`;
    let isFinished = false;
    const cancel = later(runtime.clock, timeout * SECOND, () => lose(new MediaError('open', why)));
    signal.addEventListener('abort', cancel);
    const finished = (): void => ((isFinished = true), this.#changed.notify());
    const peer = await this.#negotiate({ ...media, ice: this.#ice, changed: this.#changed.notify, finished }, signal);
    why = noPath;
    await this.#changed.until(() => peer.state !== 'connecting', signal);
    cancel();
    if (peer.state === 'failed') throw new MediaError('open', noPath);
    this.#connections++;
    this.#changed.notify();
    established();
    media.connected?.();
    await this.#changed.until(() => isFinished || peer.state !== 'connected', signal);
    if (isFinished || media.feeds?.every(({ hasEnded }) => hasEnded)) return;
    throw new MediaError('read', `${shown} ${peer.state === 'closed' ? 'has closed the session' : 'has gone silent'}`);
  }

  /** Candidates are gathered before the offer, so servers that the answer names take a second one. */
  async #negotiate(options: PeerOptions, signal: AbortSignal, mayRedo = this.#element.useLinkHeaders): Promise<Peer> {
    const peer = (this.#peer = new Peer(this.#element, options));
    let location: URL | undefined = undefined;
    const leave = (): void => {
      signal.removeEventListener('abort', leave);
      peer.close();
      if (location) this.#part(location);
    };
    signal.addEventListener('abort', leave);
    const isDirect = options.ice.servers.length === 0 && !options.ice.publicAddress;
    const created = await this.#endpoint.post(await peer.offer(!isDirect), signal);
    location = created.location;
    if (signal.aborted) leave();
    const servers = mayRedo ? iceServersIn(created.links) : [];
    if (servers.length > 0 && !signal.aborted) {
      leave();
      await Promise.all(this.#partings);
      signal.throwIfAborted();
      const ice = { ...options.ice, servers: [...options.ice.servers, ...servers] };
      return this.#negotiate({ ...options, ice }, signal, false);
    }
    try {
      peer.accept(created.answer);
      return peer;
    } catch (error) {
      throw MediaError.from(error, 'negotiation', `cannot use what ${this.#endpoint.shown} answers`);
    }
  }

  #part(location: URL): void {
    const deleted = this.#endpoint.delete(location, AbortSignal.timeout(PARTING_TIME.most));
    const parting = Promise.race([deleted, pause(PARTING_TIME.awaited, undefined, { ref: false })]);
    this.#partings.add(parting);
    void parting.then(() => this.#partings.delete(parting));
  }
}
