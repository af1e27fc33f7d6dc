import type { IncomingMessage } from 'node:http';
import type { RequestOptions as NodeOptions } from 'node:https';
import { unescape } from 'node:querystring';
import { MediaError } from '@padlink/plugin-sdk';
import { withHttpStatus } from './icy.js';
import type { HttpClient } from '@padlink/plugin-sdk';

const MOST_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];

export interface RequestOptions {
  readonly client: HttpClient;
  /** Sent to every server. */
  readonly headers: Readonly<Record<string, string>>;
  /** Sent only to the origin that the user named, since they may be credentials. */
  readonly privateHeaders: Readonly<Record<string, string>>;
  /** In milliseconds; 0 for none. */
  readonly timeout: number;
  readonly tls: Pick<NodeOptions, 'ca' | 'rejectUnauthorized'>;
}

/** A URL for messages, without its user name and password. */
export function withoutCredentials(url: URL): string {
  return Object.assign(new URL(url), { username: '', password: '' }).href;
}

/** A `%` that starts no escape stands for itself, as in `100%.mp3`. */
export function parseHttpUrl(text: string, base?: URL): URL | undefined {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') return undefined;
  return Object.assign(url, { pathname: url.pathname.replace(/%(?![\da-f]{2})/gi, '%25') });
}

/** Whether a system call or a parser failed with a code like this. */
export function hasCode(error: unknown, code: RegExp): boolean {
  return error instanceof Error && 'code' in error && code.test(String(error.code));
}

/** `signal` and `timeout` apply until the headers have come. */
async function send(
  client: HttpClient,
  url: URL,
  options: NodeOptions,
  timeout: number,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  const auth = url.username || url.password ? `${unescape(url.username)}:${unescape(url.password)}` : undefined;
  let timer: NodeJS.Timeout | undefined;
  let abort = (): void => {};
  signal.throwIfAborted();
  const request = await client.request(new URL(withoutCredentials(url)), { ...options, auth });
  return new Promise<IncomingMessage>((resolve, reject) => {
    request.on('response', (response) => resolve(response.on('error', () => {}))).on('error', reject);
    request.on('upgrade', (response, socket) => (socket.destroy(), resolve(response)));
    signal.addEventListener('abort', (abort = () => request.destroy(signal.reason as Error)));
    if (signal.aborted) abort();
    else request.end();
    if (timeout > 0)
      timer = setTimeout(() => request.destroy(new Error(`no answer within ${timeout / 1000} s`)), timeout);
  }).finally(() => {
    clearTimeout(timer);
    signal.removeEventListener('abort', abort);
  });
}

/** Old radio servers do not quite speak HTTP, so one whose answer cannot be parsed is asked again, with more tolerance. */
async function ask(
  client: HttpClient,
  url: URL,
  options: NodeOptions,
  timeout: number,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  try {
    return await send(client, url, { ...options, agent: false }, timeout, signal);
  } catch (error) {
    if (url.protocol !== 'http:' || !hasCode(error, /^HPE_/)) throw error;
    const { connect } = await import('node:net');
    const createConnection: NodeOptions['createConnection'] = ({ port, host }) =>
      withHttpStatus(connect(Number(port), host ?? undefined));
    return send(
      client,
      url,
      { ...options, defaultPort: 80, createConnection, insecureHTTPParser: true },
      timeout,
      signal,
    );
  }
}

/** The response to a GET, whatever its status, and the URL that redirects led to. */
export async function request(
  first: URL,
  { client, headers, privateHeaders, timeout, tls }: RequestOptions,
  signal: AbortSignal,
): Promise<{ response: IncomingMessage; url: URL }> {
  for (let url = first, hops = 0; ; hops++) {
    const trusted = url.origin === first.origin;
    if (trusted && !url.username) Object.assign(url, { username: first.username, password: first.password });
    const response = await ask(
      client,
      url,
      { ...tls, headers: { ...headers, ...(trusted && privateHeaders) } },
      timeout,
      signal,
    );
    const {
      statusCode: status = 0,
      headers: { location },
    } = response;
    if (!REDIRECTS.includes(status) || location === undefined) return { response, url };
    response.destroy();
    // Node reads headers as Latin-1, and servers write UTF-8.
    const next = parseHttpUrl(Buffer.from(location, 'latin1').toString(), url);
    const details = { status };
    if (!next)
      throw new MediaError('not-authorized', 'it redirects to something other than HTTP or HTTPS', { details });
    if (hops === MOST_REDIRECTS)
      throw new MediaError('open', `it redirects more than ${MOST_REDIRECTS} times`, { details });
    url = next;
  }
}

export function statusError({ statusCode: status = 0, statusMessage }: IncomingMessage): MediaError {
  const code =
    status === 404 || status === 410 ? 'not-found' : status === 401 || status === 403 ? 'not-authorized' : 'open';
  return new MediaError(code, `the server answered ${status} ${statusMessage ?? ''}`.trim(), { details: { status } });
}
