import { readFile } from 'node:fs/promises';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { displayUri, MediaError, printable } from '@padlink/plugin-sdk';
import type { HttpClient } from '@padlink/plugin-sdk';
import type { Trust } from '@padlink/plugin-sdk/net';

const MOST_REDIRECTS = 5;
const MOST_BYTES = 256 * 1024;
const CODES: Readonly<Partial<Record<number, MediaError['code']>>> = {
  400: 'negotiation',
  401: 'not-authorized',
  403: 'not-authorized',
  404: 'not-found',
  406: 'negotiation',
  409: 'busy',
  422: 'negotiation',
  429: 'busy',
  503: 'busy',
};

interface Response {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: string;
}

/** What a server has made of an offer. */
export interface Created {
  readonly answer: string;
  /** Where the session is ended. */
  readonly location: URL | undefined;
  /** Its `Link` headers. */
  readonly links: string;
}

function httpUrl(text: string | undefined, base?: URL): URL | undefined {
  const url = text !== undefined && URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  // What began over TLS stays there.
  return url?.protocol === 'https:' || (url?.protocol === 'http:' && base?.protocol !== 'https:') ? url : undefined;
}

/** The HTTP requests to a WHIP or WHEP server. The token goes only to the origin that was named. */
export class RemoteEndpoint {
  /** Its URL, without secrets. */
  readonly shown: string;
  readonly #url: URL;

  constructor(
    private readonly http: HttpClient,
    address: string,
    private readonly token: string | undefined,
    private readonly trust: Trust,
  ) {
    const url = httpUrl(address);
    if (!url) throw new MediaError('settings', 'the endpoint must be a URL that begins with http:// or https://');
    if (token && !/^[ -~]+$/.test(token)) throw new MediaError('settings', 'auth-token must be printable ASCII');
    this.#url = url;
    this.shown = displayUri(url.href);
  }

  async post(offer: string, signal: AbortSignal): Promise<Created> {
    const { url, status, headers, body } = await this.#follow('POST', this.#url, offer, signal);
    if (status === 200 || status === 201)
      return { answer: body, location: httpUrl(headers.location, url), links: String(headers.link ?? '') };
    const said = headers['content-type']?.includes('html')
      ? ''
      : this.token
        ? body.replaceAll(this.token, '***')
        : body;
    const reason = printable(said.trim().slice(0, 300));
    const advice = status === 401 ? `; ${this.token ? 'check' : 'set'} auth-token` : '';
    const text = `${this.shown} answers ${status}${reason && `: ${reason}`}${advice}`;
    throw new MediaError(CODES[status] ?? 'open', text, { details: { status } });
  }

  /** Ends a session, if the server can still be told. */
  async delete(location: URL, signal: AbortSignal): Promise<void> {
    await this.#follow('DELETE', location, undefined, signal).catch(() => {});
  }

  async #follow(
    method: string,
    first: URL,
    body: string | undefined,
    signal: AbortSignal,
  ): Promise<Response & { url: URL }> {
    for (let url = first, redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      const response = await this.#request(method, url, body, signal).catch((error: unknown) => {
        signal.throwIfAborted();
        throw this.#explained(error instanceof AggregateError ? error.errors[0] : error);
      });
      if (response.status !== 307 && response.status !== 308) return { ...response, url };
      const next = httpUrl(response.headers.location, url);
      if (!next) throw new MediaError('open', `${this.shown} redirects to no URL, or to a less secure one`);
      url = next;
    }
    throw new MediaError('open', `${this.shown} redirects more than ${MOST_REDIRECTS} times`);
  }

  #explained(error: unknown): MediaError {
    if (error instanceof MediaError) return error;
    const { code, message } = MediaError.from(error, 'open', `cannot reach ${this.shown}`);
    const isUntrusted = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/.test((error as NodeJS.ErrnoException).code ?? '');
    const advice = isUntrusted
      ? '; to trust its authority, give its certificate in tls-ca-file or NODE_EXTRA_CA_CERTS'
      : '';
    return new MediaError(code, message + advice, { cause: error });
  }

  async #request(method: string, url: URL, body: string | undefined, signal: AbortSignal): Promise<Response> {
    const { verifies, caFile } = this.trust;
    const unreadable = (error: unknown): never => {
      throw MediaError.from(error, 'settings', `cannot read the tls-ca-file ${caFile}`);
    };
    const headers = {
      connection: 'close',
      ...(body !== undefined && { 'content-type': 'application/sdp', accept: 'application/sdp' }),
      ...(this.token && url.origin === this.#url.origin && { authorization: `Bearer ${this.token}` }),
    };
    const ca = caFile === undefined ? undefined : await readFile(caFile).catch(unreadable);
    const request = await this.http.request(url, { method, headers, signal, ca, rejectUnauthorized: verifies });
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      request.on('response', resolve).on('error', reject).end(body),
    );
    let text = '';
    for await (const chunk of response.setEncoding('utf8'))
      if ((text += chunk as string).length > MOST_BYTES)
        throw new MediaError('corrupt', `the answer of ${this.shown} is longer than ${MOST_BYTES} bytes`);
    return { status: response.statusCode ?? 0, headers: response.headers, body: text };
  }
}
