import { displayUri, MediaError, printable, SECOND } from '@padlink/plugin-sdk';
import type { Runtime } from '@padlink/plugin-sdk';
import { every, later, type Trust } from '@padlink/plugin-sdk/net';
import { addressOf, type Address, type Login } from '../protocol/address.js';
import { Authorizer } from '../protocol/auth.js';
import { headerOf, writeMessage, type HeaderFields, type Request, type Response } from '../protocol/message.js';
import { parametersOf } from '../protocol/transport.js';
import { Wire } from '../protocol/wire.js';
import { dial, dialTunnel } from './dial.js';

/** Cameras let sessions expire sooner than they say, and a request costs next to nothing. */
const LONGEST_QUIET = 5 * SECOND;
const SESSION_NOT_FOUND = 454;
/** Some servers are kept alive only by one of these and some only by the other, whatever they list. */
export const KEEP_ALIVE_METHODS = ['GET_PARAMETER', 'OPTIONS'];

export interface ClientSettings {
  readonly runtime: Runtime;
  readonly address: Address;
  readonly login: Login | undefined;
  readonly userAgent: string;
  /** How long to wait for a connection or an answer. */
  readonly timeout: number;
  readonly trust: Trust;
  readonly tunnels: boolean;
  /** The methods that keep a session alive. One that the server cannot stand is taken out, also for later clients. */
  readonly keepAlive: Set<string>;
}

/** The status with which a server has refused a request, if that is what an error is about. */
export function statusOf(error: unknown): number | undefined {
  return error instanceof MediaError ? (error.details.status as number | undefined) : undefined;
}

/** One connection to an RTSP server, with its login and its session. It ends at its first failure. */
export class Client {
  /** Aborts with the reason why it has failed or was closed. */
  readonly signal: AbortSignal;
  address: Address;
  wire!: Wire;
  readonly #settings: ClientSettings;
  readonly #ending = new AbortController();
  readonly #waiting = new Map<number, { method: string; settle: (response: Response) => void }>();
  #authorizer: Authorizer | undefined;
  #sequence = 0;
  #session: { readonly id: string; readonly timeout: number } | undefined;
  #sessionUrl: string | undefined;

  constructor(settings: ClientSettings) {
    this.#settings = settings;
    this.signal = this.#ending.signal;
    this.address = settings.address;
    this.#authorizer = settings.login && new Authorizer(settings.login);
  }

  /** Connects, and makes a first request of the location, wherever the server says that it has moved. */
  async open(method: string, fields: HeaderFields = {}, body?: string): Promise<Response> {
    const allowed = this.#settings.runtime.limits.get('redirects');
    for (let count = 0; count <= allowed; count++) {
      await this.#connect();
      // Some servers want this first. What they answer matters only if it is a new place.
      let response = await this.#exchange('OPTIONS', this.address.url);
      if (!isRedirect(response)) response = await this.#exchange(method, this.address.url, fields, body);
      if (!isRedirect(response)) return this.#checked(method, response);
      this.#move(headerOf(response, 'location') ?? '');
    }
    const text = `${this.#settings.address.shown} is redirected more often than the limit redirects, ${allowed}, allows`;
    throw new MediaError('unsupported', text, { details: { limit: 'redirects', allowed, amount: allowed + 1 } });
  }

  /** Rejects unless the answer is a success. */
  async request(method: string, url: string, fields: HeaderFields = {}, body?: string): Promise<Response> {
    const response = this.#checked(method, await this.#exchange(method, url, fields, body));
    const [id] = headerOf(response, 'session')?.split(';') ?? [];
    const seconds = Number(parametersOf(headerOf(response, 'session') ?? '').get('timeout'));
    if (id && method === 'SETUP') this.#session ??= { id: id.trim(), timeout: (seconds >= 1 ? seconds : 60) * SECOND };
    return response;
  }

  /** Keeps the session from expiring, until it is closed. */
  keep(url: string): void {
    const { runtime, keepAlive } = this.#settings;
    const interval = Math.min((this.#session?.timeout ?? Infinity) / 3, LONGEST_QUIET);
    let isAsking = false;
    const ask = async (): Promise<void> => {
      isAsking = true;
      for (const method of keepAlive) {
        const { status } = await this.#exchange(method, url, {}, '', interval);
        if (status === SESSION_NOT_FOUND) this.fail(new MediaError('read', 'the server has let the session expire'));
        else if (status >= 400 && keepAlive.size > 1) keepAlive.delete(method);
      }
      isAsking = false;
    };
    this.#sessionUrl = url;
    const stop = every(runtime.clock, interval, () => void (isAsking || ask().catch(() => {})));
    this.signal.addEventListener('abort', stop);
  }

  fail(error: unknown): void {
    this.wire?.destroy();
    this.#ending.abort(MediaError.from(error, 'read', error instanceof MediaError ? undefined : this.address.shown));
  }

  /** Ends the session, and does not wait for the server to agree. */
  async close(): Promise<void> {
    if (this.#session && !this.signal.aborted) this.#send('TEARDOWN', this.#sessionUrl ?? this.address.url);
    this.#ending.abort(new MediaError('read', 'the connection was closed'));
    await this.wire?.close();
  }

  async #connect(): Promise<void> {
    const { runtime, timeout, trust, tunnels } = this.#settings;
    const { address, signal } = this;
    const failure = (cause: unknown): MediaError =>
      MediaError.from(cause, 'open', `cannot connect to ${address.shown}`);
    const cancel = later(runtime.clock, timeout, () => this.fail(failure(`no answer in ${timeout / SECOND} s`)));
    const authorize = (method: string, refusal?: Response): string | undefined => {
      if (refusal) this.#authorizer?.accept(refusal.headers.get('www-authenticate') ?? []);
      return this.#authorizer?.headerFor(method, address.path);
    };
    try {
      const [socket, tunnel] = tunnels
        ? await dialTunnel(address, trust, signal, authorize)
        : [await dial(address, trust, signal)];
      const wire: Wire = new Wire(
        socket,
        {
          message: (message) => (message.kind === 'response' ? this.#settle(message) : this.#answer(message)),
          failed: (error) => wire === this.wire && this.#lose(error),
        },
        tunnel,
      );
      this.wire = wire;
      if (signal.aborted) wire.destroy();
    } catch (error) {
      throw signal.aborted ? signal.reason : failure(error);
    } finally {
      cancel();
    }
  }

  /** Some servers hang up after a refusal or a redirect. That does no harm while there is no session. */
  #lose(error: unknown): void {
    const { keepAlive } = this.#settings;
    if (!this.#session && this.#waiting.size === 0) return;
    for (const { method } of this.#session ? this.#waiting.values() : [])
      if (keepAlive.size > 1) keepAlive.delete(method);
    if (this.#session || error instanceof MediaError) return this.fail(error);
    for (const { settle } of this.#waiting.values()) settle(NO_ANSWER);
  }

  /** A login stays with the server that it was given for. */
  #move(location: string): void {
    const from = this.address;
    const origin = from.url.split(/[/?]/, 3).join('/');
    if (!/^(rtsp|\/)/i.test(location))
      throw new MediaError(
        'open',
        `${from.shown} has moved to a place that is not RTSP: ${printable(displayUri(location))}`,
      );
    const to = addressOf(location.startsWith('/') ? origin + location : location);
    if (from.isSecure && !to.isSecure)
      throw new MediaError('open', `${from.shown} has moved to ${to.shown}, without TLS`);
    if (to.host !== from.host || to.port !== from.port) this.#authorizer = undefined;
    if (to.login) this.#authorizer = new Authorizer(to.login);
    this.address = to;
    this.wire.destroy();
  }

  async #exchange(
    method: string,
    url: string,
    fields?: HeaderFields,
    body?: string,
    patience?: number,
  ): Promise<Response> {
    const ask = async (mayRedial = true): Promise<Response> => {
      if (!this.#session && !this.wire.isOpen) await this.#connect();
      const response = await this.#ask(method, url, fields, body, patience);
      return response === NO_ANSWER && !this.#session && mayRedial ? ask(false) : response;
    };
    const response = await ask();
    const challenges = response.status === 401 ? response.headers.get('www-authenticate') : undefined;
    return challenges && this.#authorizer?.accept(challenges) ? ask() : response;
  }

  /** With `patience`, silence for that long is an answer of its own, and no failure. */
  #ask(method: string, url: string, fields?: HeaderFields, body?: string, patience?: number): Promise<Response> {
    const { runtime, timeout } = this.#settings;
    const { signal } = this;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const sequence = this.#send(method, url, fields, body);
      const settle = (response?: Response): void => {
        cancel();
        signal.removeEventListener('abort', abort);
        this.#waiting.delete(sequence);
        if (response) resolve(response);
        else reject(signal.reason as Error);
      };
      const abort = (): void => settle();
      const cancel = later(runtime.clock, patience ?? timeout, () =>
        patience ? settle(NO_ANSWER) : this.fail(`no answer to ${method} in ${timeout / SECOND} s`),
      );
      signal.addEventListener('abort', abort);
      this.#waiting.set(sequence, { method, settle });
    });
  }

  #send(method: string, url: string, fields: HeaderFields = {}, body?: string): number {
    const target = url.replaceAll(' ', '%20');
    const common = {
      CSeq: ++this.#sequence,
      'User-Agent': this.#settings.userAgent,
      Authorization: this.#authorizer?.headerFor(method, target),
      Session: this.#session?.id,
    };
    this.wire.write(writeMessage(`${method} ${target} RTSP/1.0`, { ...common, ...fields }, body));
    return this.#sequence;
  }

  /** An answer without a number is to the oldest request. */
  #settle(response: Response): void {
    const sequence = parseInt(headerOf(response, 'cseq') ?? '');
    const [oldest] = this.#waiting.values();
    if (response.status >= 200) (sequence > 0 ? this.#waiting.get(sequence) : oldest)?.settle(response);
  }

  #answer(request: Request): void {
    const isKnown = [...KEEP_ALIVE_METHODS, 'SET_PARAMETER'].includes(request.method);
    const fields = { CSeq: headerOf(request, 'cseq'), Session: this.#session?.id };
    this.wire.write(writeMessage(`RTSP/1.0 ${isKnown ? '200 OK' : '501 Not Implemented'}`, fields));
  }

  #checked(method: string, response: Response): Response {
    const { status, reason, version } = response;
    const { shown } = this.address;
    const details = { status };
    if (!version.startsWith('RTSP'))
      throw new MediaError('open', `${shown} answers in HTTP; check the port, or tunnel with protocols=http`);
    if (status < 300) return response;
    if (response === NO_ANSWER) throw new MediaError('read', `${shown} closed the connection at ${method}`);
    const answer = `${shown} answers ${method} with ${status} ${printable(reason.slice(0, 80))}`.trim();
    const advice = this.#authorizer ? 'the user name or password is wrong' : 'it needs a user name and password';
    if (status === 401) throw new MediaError('not-authorized', `${answer}: ${advice}`, { details });
    throw new MediaError(status === 403 ? 'not-authorized' : status === 404 ? 'not-found' : 'open', answer, {
      details,
    });
  }
}

/** What stands for an answer that did not come. */
const NO_ANSWER: Response = {
  kind: 'response',
  version: 'RTSP/1.0',
  status: 504,
  reason: '',
  headers: new Map(),
  body: Buffer.alloc(0),
};

function isRedirect({ status, headers }: Response): boolean {
  return status >= 300 && status < 400 && headers.has('location');
}
