import { randomUUID } from 'node:crypto';
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { MediaError } from '@padlink/core';
import type { ErrorCode } from '@padlink/core';
import { printable } from '@padlink/core/plugin';

const MOST_BYTES = 128 * 1024;
/** The milliseconds that a client has to send its body, and that `open` has to answer it. */
const BODY_TIME = 10_000;
const OPEN_TIME = 30_000;
const SDP = 'application/sdp';
const FRAGMENT = 'application/trickle-ice-sdpfrag';
const STATUSES: Readonly<Partial<Record<ErrorCode, number>>> = {
  syntax: 400,
  'not-found': 404,
  busy: 409,
  negotiation: 422,
  overrun: 503,
};

/** What an offer has led to. */
export interface OpenSession {
  /** The SDP for the client, with all candidates. */
  readonly answer: string;
  /** Frees it. This is called once, however the session ends. */
  close(): void | Promise<void>;
  /** Settles when the session has ended by itself. */
  readonly closed: Promise<unknown>;
  /** Takes a candidate that the client has found later, as `candidate:…`. */
  addIceCandidate?(candidate: string): void;
}

/** Options of a `SessionEndpoint`. */
export interface SessionEndpointOptions {
  /**
   * Answers an offer. `signal` aborts if the answer is no longer wanted. The client is told the message of a `MediaError`,
   * with the status 400 for `syntax`, 404 for `not-found`, 409 for `busy`, 422 for `negotiation`, 503 for `overrun`
   * and otherwise 500.
   */
  open(offer: string, request: IncomingMessage, signal: AbortSignal): Promise<OpenSession>;
  /** With this many open or opening, an offer gets 503. By default there is no limit. */
  readonly maxSessions?: number;
}

interface Reply {
  readonly status: number;
  readonly headers?: OutgoingHttpHeaders;
  readonly body?: string;
}

class Refusal extends Error {
  constructor(
    readonly status: number,
    text: string,
    readonly headers: OutgoingHttpHeaders = {},
  ) {
    super(text);
  }
}

function replyTo(error: unknown): Reply {
  const isOurs = error instanceof Refusal;
  const status = isOurs ? error.status : (error instanceof MediaError && STATUSES[error.code]) || 500;
  const text = isOurs || error instanceof MediaError ? error.message : 'the session could not be opened';
  const headers = { 'content-type': 'text/plain; charset=utf-8', 'x-content-type-options': 'nosniff' };
  return { status, headers: { ...headers, ...(isOurs && error.headers) }, body: `${printable(text)}\n` };
}

function bodyOf(request: IncomingMessage, type: string): Promise<string> {
  return new Promise((resolve, reject) => {
    if (request.headers['content-type']?.split(';')[0].trim().toLowerCase() !== type)
      throw new Refusal(415, `the Content-Type must be ${type}`);
    if (request.readableEnded) throw new Refusal(500, 'something else in the server has already read the body');
    const chunks: Buffer[] = [];
    let size = 0;
    const refuse = (status: number, text: string): void => reject(new Refusal(status, text, { connection: 'close' }));
    const timer = setTimeout(refuse, BODY_TIME, 408, 'the body has taken too long').unref();
    request.on('data', (chunk: Buffer) => {
      if ((size += chunk.length) <= MOST_BYTES) chunks.push(chunk);
      else refuse(413, `the body is longer than ${MOST_BYTES} bytes`);
    });
    request.on('end', () => resolve(Buffer.concat(chunks).toString()));
    request.on('close', () => (clearTimeout(timer), refuse(400, 'the body was cut short')));
  });
}

/** The URL of a session, relative to that of its endpoint. */
function locationOf({ url = '' }: IncomingMessage, id: string): string {
  const segment = url.split('?')[0].split('/').at(-1);
  // With a colon, the segment would be read as a scheme.
  return segment ? `${segment.includes(':') ? './' : ''}${segment}/${id}` : id;
}

const ufragsOf = (sdp: string): string[] => sdp.match(/(?<=^a=ice-ufrag:)\S+/gm) ?? [];

/** The HTTP side of WHIP (RFC 9725) and WHEP. The caller routes, authorises and does CORS. */
export class SessionEndpoint {
  readonly #options: SessionEndpointOptions;
  readonly #sessions = new Map<string, { readonly session: OpenSession; readonly ufrags: readonly string[] }>();
  readonly #opening = new Set<AbortController>();
  readonly #closing = new Set<Promise<unknown>>();
  #isClosed = false;

  constructor(options: SessionEndpointOptions) {
    this.#options = options;
  }

  /** The number of sessions that are open. */
  get size(): number {
    return this.#sessions.size;
  }

  /** Answers a request for the endpoint, or with an id for one of its sessions. It never rejects. */
  async handle(request: IncomingMessage, response: ServerResponse, sessionId: string | undefined): Promise<void> {
    const replying =
      sessionId === undefined ? this.#atEndpoint(request, response) : this.#atSession(request, sessionId);
    const { status, headers, body } = await replying.catch(replyTo);
    const length = status === 204 ? {} : { 'content-length': Buffer.byteLength(body ?? '') };
    if (!response.headersSent) response.writeHead(status, { ...headers, ...length }).end(body);
  }

  /** Closes all sessions, and refuses new ones. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const opening of this.#opening) opening.abort(new Refusal(503, 'the server is closing'));
    for (const id of this.#sessions.keys()) void this.#end(id);
    await Promise.all(this.#closing);
  }

  async #atEndpoint(request: IncomingMessage, response: ServerResponse): Promise<Reply> {
    const headers = { allow: 'GET, HEAD, OPTIONS, POST', 'accept-post': SDP };
    if (['GET', 'HEAD', 'OPTIONS'].includes(request.method ?? '')) return { status: 204, headers };
    if (request.method !== 'POST') throw new Refusal(405, 'send an offer with POST', headers);
    const offer = await bodyOf(request, SDP);
    if (this.#isClosed) throw new Refusal(503, 'the server is closing');
    if (this.#sessions.size + this.#opening.size >= (this.#options.maxSessions ?? Infinity))
      throw new Refusal(503, 'the server has as many clients as it takes', { 'retry-after': '5' });
    const id = randomUUID();
    const { answer } = await this.#open(id, offer, request, response);
    // The ETag serves only restarts of ICE, but mediamtx refuses an answer without one.
    const created = { 'content-type': SDP, location: locationOf(request, id), etag: `"${id}"` };
    return { status: 201, headers: created, body: answer };
  }

  #open(id: string, offer: string, request: IncomingMessage, response: ServerResponse): Promise<OpenSession> {
    const opening = new AbortController();
    const { signal } = opening;
    const leave = (): void => opening.abort(new Refusal(400, 'the client has left'));
    const timer = setTimeout(() => opening.abort(new Refusal(504, 'the stream is not ready in time')), OPEN_TIME);
    const keep = async (): Promise<OpenSession> => {
      const session = await this.#options.open(offer, request, signal);
      const end = (): Promise<unknown> => this.#end(id);
      this.#opening.delete(opening);
      this.#sessions.set(id, { session, ufrags: ufragsOf(offer) });
      void session.closed.then(end, end);
      if (signal.aborted) void end();
      return session;
    };
    this.#opening.add(opening);
    response.on('close', leave);
    return new Promise<OpenSession>((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason as Error));
      keep().then(resolve, reject);
    }).finally(() => {
      clearTimeout(timer);
      response.off('close', leave);
      this.#opening.delete(opening);
    });
  }

  async #atSession(request: IncomingMessage, id: string): Promise<Reply> {
    const { method = '' } = request;
    const { session, ufrags = [] } = this.#sessions.get(id) ?? {};
    if (!session) throw new Refusal(404, 'there is no such session');
    const headers = { allow: `DELETE, GET, HEAD, OPTIONS${session.addIceCandidate ? ', PATCH' : ''}` };
    if (['GET', 'HEAD', 'OPTIONS'].includes(method)) return { status: 204, headers };
    if (method === 'DELETE') return this.#end(id).then(() => ({ status: 200 }));
    if (method !== 'PATCH' || !session.addIceCandidate) throw new Refusal(405, 'end a session with DELETE', headers);
    const fragment = await bodyOf(request, FRAGMENT);
    if (ufragsOf(fragment).some((ufrag) => !ufrags.includes(ufrag)))
      throw new Refusal(422, 'ICE cannot be restarted; open a new session');
    for (const candidate of fragment.match(/(?<=^a=)candidate:.*/gm) ?? []) session.addIceCandidate(candidate);
    return { status: 204 };
  }

  async #end(id: string): Promise<void> {
    const session = this.#sessions.get(id)?.session;
    this.#sessions.delete(id);
    // The session is gone for its client whatever becomes of closing it.
    const closing = (async () => session?.close())().catch(() => {});
    this.#closing.add(closing);
    await closing;
    this.#closing.delete(closing);
  }
}
