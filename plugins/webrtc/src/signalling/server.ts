import { createHash, timingSafeEqual } from 'node:crypto';
import { createServer } from 'node:http';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Element, PropertyOptions } from '@padlink/plugin-sdk';
import { endpointText, Port, SessionEndpoint } from '@padlink/plugin-sdk/net';
import type { OpenSession, SessionEndpointOptions } from '@padlink/plugin-sdk/net';
import type { Peer } from '../peer.js';
import { textProperty } from '../transport/settings.js';

/** The milliseconds after which a connection that says nothing is closed. It is longer than an offer may wait. */
const IDLE_TIME = 40_000;
const MOST_CONNECTIONS = 1024;

/** The properties that both servers have. */
export const SERVER_PROPERTIES = {
  host: textProperty('The address to listen on for HTTP; 0.0.0.0 lets other machines in'),
  port: { type: 'int', min: 0, max: 65535, readAtStart: true, description: 'The port to listen on; 0 for any' },
  authToken: textProperty('The bearer token to ask for'),
  allowOrigin: textProperty('The origin whose pages may use it (CORS), or * for any; by default none'),
  url: { type: 'string', readOnly: true, description: 'Its endpoint, once it has started' },
} satisfies Record<string, PropertyOptions>;

export interface ServerProperties {
  readonly host: string;
  readonly port: number;
  readonly authToken: string | undefined;
  readonly allowOrigin: string | undefined;
}

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Has a peer answer an offer. It is closed if that fails. */
export async function sessionOf(peer: Peer, offer: string): Promise<OpenSession> {
  const close = (): void => peer.close();
  try {
    const answer = await peer.answer(offer);
    return { answer, close, closed: peer.closed, addIceCandidate: (candidate) => peer.addIceCandidate(candidate) };
  } catch (error) {
    close();
    throw error;
  }
}

/** An HTTP server with one endpoint, `/whip` or `/whep`. */
export class Server {
  url: string | undefined;
  readonly #element: Element & ServerProperties;
  readonly #name: string;
  readonly #endpoint: SessionEndpoint;
  readonly #token: Buffer | undefined;
  readonly #origin: string | undefined;
  #port: Port | undefined;

  constructor(element: Element & ServerProperties, name: 'whip' | 'whep', options: SessionEndpointOptions) {
    this.#element = element;
    this.#name = name;
    this.#endpoint = new SessionEndpoint(options);
    this.#token = element.authToken === undefined ? undefined : digestOf(element.authToken);
    this.#origin = element.allowOrigin;
  }

  get sessions(): number {
    return this.#endpoint.size;
  }

  async listen(signal: AbortSignal): Promise<void> {
    const element = this.#element;
    const { host, port } = element;
    const http = createServer((request, response) => this.#route(request, response)).setTimeout(IDLE_TIME);
    this.#port = await Port.listen(
      {
        host,
        port,
        maxClients: MOST_CONNECTIONS,
        accept: (socket) => http.emit('connection', socket),
        warn: (warning) => element.postWarning(warning),
      },
      signal,
    );
    this.url = `http://${endpointText({ host, port: this.#port.number })}/${this.#name}`;
    element.post({ type: 'info', text: `serving ${this.url}`, details: { url: this.url } });
  }

  async close(): Promise<void> {
    await Promise.all([this.#endpoint.close(), this.#port?.close()]);
  }

  #route(request: IncomingMessage, response: ServerResponse): void {
    const [, name, id, ...more] = (request.url ?? '').split('?')[0].split('/');
    const refuse = (status: number, text: string, headers = {}): void =>
      void response.writeHead(status, { 'content-type': 'text/plain', ...headers }).end(`${text}\n`);
    if (this.#origin !== undefined && (this.#origin === '*' || this.#origin === request.headers.origin))
      response
        .setHeader('access-control-allow-origin', this.#origin)
        .setHeader('access-control-allow-methods', 'POST, PATCH, DELETE')
        .setHeader('access-control-allow-headers', 'authorization, content-type, if-match')
        .setHeader('access-control-expose-headers', 'location, etag');
    if (name !== this.#name || more.length > 0) return refuse(404, `the endpoint is /${this.#name}`);
    // A browser asks for leave without its token, and must get that even for a session that has ended.
    if (request.method === 'OPTIONS') return void this.#endpoint.handle(request, response, undefined);
    if (!this.#admits(request))
      return refuse(401, 'the bearer token is missing or wrong', { 'www-authenticate': 'Bearer' });
    void this.#endpoint.handle(request, response, id || undefined);
  }

  #admits({ headers }: IncomingMessage): boolean {
    const given = /^bearer (.+)$/i.exec(headers.authorization ?? '')?.[1];
    return !this.#token || (given !== undefined && timingSafeEqual(digestOf(given), this.#token));
  }
}
