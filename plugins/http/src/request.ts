import type { IncomingMessage } from 'node:http';
import { MediaError } from '@padlink/plugin-sdk';

const MOST_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];

export interface RequestOptions {
  /** Sent to every server. */
  readonly headers: Readonly<Record<string, string>>;
  /** Sent only to the origin that the user named, since they may be credentials. */
  readonly privateHeaders: Readonly<Record<string, string>>;
  /** In milliseconds; 0 for none. */
  readonly timeout: number;
  readonly signal: AbortSignal;
}

/** A URL for messages, without its user name and password. */
export function withoutCredentials(url: URL): string {
  return Object.assign(new URL(url), { username: '', password: '' }).href;
}

export function parseHttpUrl(text: string, base?: URL): URL | undefined {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  return url?.protocol === 'http:' || url?.protocol === 'https:' ? url : undefined;
}

async function send(
  url: URL,
  headers: Record<string, string>,
  { timeout, signal }: RequestOptions,
): Promise<IncomingMessage> {
  const { get } = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  let timer: NodeJS.Timeout | undefined;
  return new Promise<IncomingMessage>((resolve, reject) => {
    const request = get(url, { headers, signal, agent: false }, resolve).on('error', reject);
    if (timeout > 0)
      timer = setTimeout(() => request.destroy(new Error(`no answer within ${timeout / 1000} s`)), timeout);
  }).finally(() => clearTimeout(timer));
}

/** The response to a GET, after redirects, whatever its status. */
export async function request(first: URL, options: RequestOptions): Promise<{ response: IncomingMessage; url: URL }> {
  for (let [url, hops] = [first, 0]; ; hops++) {
    const trusted = url.origin === first.origin;
    const target = trusted ? Object.assign(new URL(url), { username: first.username, password: first.password }) : url;
    const response = await send(target, { ...options.headers, ...(trusted && options.privateHeaders) }, options);
    const { statusCode = 0, headers } = response.on('error', () => {});
    if (!REDIRECTS.includes(statusCode) || headers.location === undefined) return { response, url: target };
    response.destroy();
    // Node reads headers as Latin-1, and servers write UTF-8.
    const next = parseHttpUrl(Buffer.from(headers.location, 'latin1').toString(), url);
    if (!next) throw new MediaError('not-authorized', 'it redirects to something other than HTTP or HTTPS');
    if (hops === MOST_REDIRECTS) throw new MediaError('open', `it redirects more than ${MOST_REDIRECTS} times`);
    url = next;
  }
}

export function statusError({ statusCode: status = 0, statusMessage }: IncomingMessage): MediaError {
  const code =
    status === 404 || status === 410 ? 'not-found' : status === 401 || status === 403 ? 'not-authorized' : 'open';
  return new MediaError(code, `the server answered ${status} ${statusMessage ?? ''}`.trim(), { details: { status } });
}
