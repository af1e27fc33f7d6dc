import type { Socket } from 'node:net';
import { MediaError } from '@padlink/plugin-sdk';
import { Gatekeeper } from '../protocol/auth.js';
import { headerOf, writeMessage, type HeaderFields, type Request } from '../protocol/message.js';
import { readTransports, type Transport } from '../protocol/transport.js';
import { Wire } from '../protocol/wire.js';
import type { Lease, Mount } from './mount.js';
import { REASONS, Refusal } from './refusal.js';
import type { ServerSession } from './session.js';

const METHODS = ['OPTIONS', 'DESCRIBE', 'SETUP', 'PLAY', 'PAUSE', 'TEARDOWN', 'GET_PARAMETER', 'SET_PARAMETER'];
/** A client that sends more requests than this without waiting for an answer, or reads none, is cut off. */
const MOST_WAITING = 16;
const MOST_UNREAD = 16 * 1024 * 1024;
const MOST_WRONG_LOGINS = 5;

/** What a connection needs of its server. */
export interface ConnectionHost {
  readonly allowsUdp: boolean;
  /** The seconds for which a session outlasts its client's silence. */
  readonly timeout: number;
  now(): number;
  mountAt(path: string): Mount | undefined;
  sessionOf(id: string): ServerSession | undefined;
  openSession(mount: Mount, lease: Lease, wire: Wire): ServerSession;
  warn(error: MediaError): void;
  closed(connection: Connection): void;
}

/** The path of a mount that a URL names, without any query, and the track within it. */
function targetOf(url: string): { path: string; track: number | undefined } {
  const [, rest, track] = /^(.*?)(?:\/stream=(\d{1,3}))?$/s.exec(url.replace(/^\w+:\/\/[^/?]*/, ''))!;
  return { path: rest.split('?')[0].replace(/\/$/, '') || '/', track: track === undefined ? undefined : Number(track) };
}

/** The first transport of a `SETUP` that can be served. */
function transportOf(request: Request, allowsUdp: boolean): Transport {
  const transport = readTransports(request.headers.get('transport')?.join(',')).find(
    ({ kind, profile, records, clientPorts }) =>
      profile.startsWith('RTP/AVP') && !records && (kind === 'tcp' || (kind === 'udp' && allowsUdp && clientPorts)),
  );
  if (!transport) throw new Refusal(461);
  return transport;
}

/** One client's connection to the server. Its requests are answered in turn. */
export class Connection {
  readonly wire: Wire;
  /** When the client was last answered. */
  heardAt: number;
  readonly #host: ConnectionHost;
  readonly #gatekeeper = new Gatekeeper();
  readonly #ending = new AbortController();
  /** The media that it was described, which its next session takes over. */
  #described: { readonly mount: Mount; readonly lease: Lease } | undefined;
  #turn = Promise.resolve();
  #waiting = 0;
  #wrongLogins = 0;

  constructor(socket: Socket, host: ConnectionHost) {
    this.#host = host;
    this.heardAt = host.now();
    this.wire = new Wire(socket, {
      message: (message) => message.kind === 'request' && this.#enqueue(message),
      failed: () => void this.close(),
    });
  }

  /** Resolves when the last answers have gone out. */
  close(): Promise<void> {
    this.#ending.abort();
    this.#described?.lease.release();
    this.#described = undefined;
    this.#host.closed(this);
    return this.wire.close();
  }

  #enqueue(request: Request): void {
    if (++this.#waiting > MOST_WAITING || this.wire.backlog > MOST_UNREAD) return void this.close();
    this.heardAt = this.#host.now();
    this.#turn = this.#turn.then(() => this.#serve(request)).then(() => void this.#waiting--);
  }

  async #serve(request: Request): Promise<void> {
    let isAnswered = false;
    const answer = (status: string, fields: HeaderFields, body?: string): void => {
      const common = { CSeq: /^\d{1,10}$/.exec(headerOf(request, 'cseq') ?? '')?.[0], Server: 'padlink' };
      if (!isAnswered) this.wire.write(writeMessage(`RTSP/1.0 ${status}`, { ...common, ...fields }, body));
      isAnswered = true;
    };
    try {
      if (this.wire.isOpen) await this.#handle(request, (fields, body) => answer(`200 ${REASONS[200]}`, fields, body));
    } catch (error) {
      const { status, message, fields } = error instanceof Refusal ? error : new Refusal(503);
      answer(`${status} ${message}`, fields);
      if (!(error instanceof Refusal) && !this.#ending.signal.aborted) this.#host.warn(MediaError.from(error));
    }
    if (this.#wrongLogins >= MOST_WRONG_LOGINS) void this.close();
  }

  async #handle(request: Request, answer: (fields: HeaderFields, body?: string) => void): Promise<void> {
    const { method, url, version } = request;
    const host = this.#host;
    if (version !== 'RTSP/1.0') throw new Refusal(505);
    if (!METHODS.includes(method)) throw new Refusal(501);
    if (request.headers.has('require')) throw new Refusal(551);
    const id = headerOf(request, 'session')?.split(';')[0].trim();
    let session = id === undefined ? undefined : host.sessionOf(id);
    if (id !== undefined && session?.wire.remoteAddress !== this.wire.remoteAddress) throw new Refusal(454);
    if (session) Object.assign(session, { wire: this.wire, heardAt: host.now() });
    const own = (): HeaderFields => ({ Session: session && `${session.id};timeout=${host.timeout}` });
    if (method === 'OPTIONS') return answer({ ...own(), Public: METHODS.join(', ') });
    if (method.endsWith('_PARAMETER')) return answer(own());
    const { path, track } = targetOf(url);
    if (method === 'DESCRIBE') {
      const { feed, stored } = (await this.#describe(this.#admit(request, path))).media;
      const fields = { 'Content-Type': 'application/sdp', 'Content-Base': `${url.replace(/\/$/, '')}/` };
      return answer(fields, feed.describe(stored?.duration));
    }
    if (method === 'SETUP') {
      const mount = this.#admit(request, path);
      const transport = transportOf(request, host.allowsUdp);
      if (session && session.mount !== mount) throw new Refusal(455);
      session ??= await this.#open(mount, track ?? 0);
      const fields = await session.setUp(url, track ?? 0, transport);
      return answer({ ...own(), ...fields });
    }
    if (!session) throw new Refusal(454);
    if (method === 'PLAY') return session.play(request, (fields) => answer({ ...own(), ...fields }));
    if (method === 'PAUSE') await session.pause();
    else session.close();
    answer(own());
  }

  #admit(request: Request, path: string): Mount {
    const mount = this.#host.mountAt(path);
    if (!mount) throw new Refusal(404);
    const authorization = headerOf(request, 'authorization');
    if (!mount.login || this.#gatekeeper.admits(authorization, request.method, mount.login)) return mount;
    if (authorization) this.#wrongLogins++;
    throw new Refusal(401, { 'WWW-Authenticate': this.#gatekeeper.challenge });
  }

  async #describe(mount: Mount): Promise<Lease> {
    const earlier = this.#described;
    if (earlier?.mount === mount && !earlier.lease.media.signal.aborted) return earlier.lease;
    const lease = await mount.acquire(this.#ending.signal);
    earlier?.lease.release();
    this.#described = { mount, lease };
    if (this.#ending.signal.aborted) void this.close();
    this.#ending.signal.throwIfAborted();
    return lease;
  }

  async #open(mount: Mount, track: number): Promise<ServerSession> {
    const lease = await this.#describe(mount);
    if (track >= lease.media.feed.trackCount) throw new Refusal(404);
    const session = this.#host.openSession(mount, lease, this.wire);
    this.#described = undefined;
    return session;
  }
}
