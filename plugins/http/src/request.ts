import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { RequestOptions as NodeOptions } from 'node:https';
import type { Socket } from 'node:net';
import { unescape } from 'node:querystring';
import type { Duplex } from 'node:stream';
import { displayUri } from '@padlink/plugin-sdk';
import type { HttpClient } from '@padlink/plugin-sdk';
import { connectFor } from './connect.js';
import type { Connections } from './connections.js';
import { hasCode } from './failures.js';
import { withHttpStatus } from './icy.js';
import { proxyFor } from './proxy.js';
import type { ProxySettings } from './proxy.js';

/** How to make any request. */
export interface Transport {
  readonly client: HttpClient;
  readonly proxy: ProxySettings;
  /** In milliseconds; 0 for none. */
  readonly timeout: number;
  /** Where connections are kept for further requests, if they are. */
  readonly connections?: Connections;
  readonly tls: Pick<NodeOptions, 'ca' | 'rejectUnauthorized'>;
}

function withoutCredentials(url: URL): URL {
  return Object.assign(new URL(url), { username: '', password: '' });
}

/** A URL for messages, without its login or a token in its query. */
export function displayUrl(url: URL): string {
  return displayUri(withoutCredentials(url).href);
}

/** A `%` that starts no escape stands for itself, as in `100%.mp3`. */
export function parseHttpUrl(text: string, base?: URL): URL | undefined {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') return undefined;
  return Object.assign(url, { pathname: url.pathname.replace(/%(?![\da-f]{2})/gi, '%25') });
}

/** `signal` and the timeout apply until the headers have come. The parser reads what `adapt` makes of the socket. */
async function send(
  url: URL,
  options: NodeOptions,
  { client, timeout, tls, proxy: settings, connections }: Transport,
  signal: AbortSignal,
  adapt = (socket: Socket): Duplex => socket,
): Promise<IncomingMessage> {
  signal.throwIfAborted();
  const auth = url.username || url.password ? `${unescape(url.username)}:${unescape(url.password)}` : undefined;
  const proxy = proxyFor(url, settings);
  // The client may have changed the options, and if it has added an agent then that connects.
  let connection: { target: NodeOptions; done: (error: Error | null, socket: Duplex) => void } | undefined;
  const agent = options.insecureHTTPParser ? undefined : await connections?.agentFor(url);
  const request = await client.request(withoutCredentials(url), {
    ...(agent && { agent }),
    ...tls,
    ...options,
    auth,
    defaultPort: url.protocol === 'https:' ? 443 : 80,
    createConnection: (target, done) => void (connection = { target, done }),
  });
  const isOwn = connection !== undefined || (agent !== undefined && 'agent' in request && request.agent === agent);
  if (isOwn && proxy && request.protocol === 'http:') {
    request.path = `http://${String(request.getHeader('host'))}${request.path}`;
    for (const [name, value] of Object.entries(proxy.headers)) request.setHeader(name, value);
  }
  const connecting = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  let abort = (): void => {};
  return new Promise<IncomingMessage>((resolve, reject) => {
    const fail = (error: Error): void => (reject(error), connecting.abort(error), void request.destroy());
    request.on('response', (response) => resolve(response.on('error', () => {}))).on('error', reject);
    request.on('upgrade', (response, socket) => (socket.destroy(), resolve(response)));
    signal.addEventListener('abort', (abort = () => fail(signal.reason as Error)));
    if (signal.aborted) return abort();
    if (timeout > 0) timer = setTimeout(() => fail(new Error(`no answer within ${timeout / 1000} s`)), timeout);
    request.end();
    if (!connection) return;
    const { target, done } = connection;
    connectFor(target, proxy, connecting.signal)
      .then((socket) => (request.destroyed ? void socket.destroy() : done(null, adapt(socket))))
      .catch(fail);
  }).finally(() => {
    clearTimeout(timer);
    signal.removeEventListener('abort', abort);
  });
}

/**
 * The response to one GET, whatever its status. Old radio servers do not quite speak HTTP, so one whose answer cannot be
 * parsed is asked again, with more tolerance.
 */
export async function request(
  url: URL,
  headers: OutgoingHttpHeaders,
  transport: Transport,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  try {
    return await send(url, { headers }, transport, signal);
  } catch (error) {
    if (url.protocol !== 'http:' || !hasCode(error, /^HPE_/)) throw error;
    return send(url, { headers, insecureHTTPParser: true }, transport, signal, withHttpStatus);
  }
}
