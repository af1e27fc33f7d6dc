import type { IncomingMessage } from 'node:http';
import { displayUri, isRemoteUri, MediaError } from '@padlink/plugin-sdk';
import type { CookieJar } from './cookies.js';
import { mayPass, retryAfterOf } from './failures.js';
import { parseHttpUrl, request } from './request.js';
import type { Transport } from './request.js';

const MOST_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];

type Headers = Readonly<Record<string, string>>;

export interface RouteOptions extends Transport {
  /** Sent to every server. */
  readonly headers: Headers;
  /** Sent only to the origin that the user named, since they may be credentials. */
  readonly privateHeaders: Headers;
  /** What the user named, which may have led to the route's own URL. */
  readonly home: URL;
  readonly cookies: CookieJar;
  readonly onRedirect?: (to: URL) => void;
}

/** A server sends its client on to another protocol. */
export class OtherProtocol extends MediaError {
  readonly #uri: string;

  constructor(uri: string, status: number) {
    const text = `it redirects to ${displayUri(uri)}; play it with playbin, uridecodebin or padlink play`;
    super('unsupported', text, { details: { status, redirect: true } });
    this.#uri = uri;
  }

  /** It may hold a login, and so is no field for a log to print. */
  get uri(): string {
    return this.#uri;
  }
}

/** Takes over a response from `url`, or throws if it is of no use. */
export type Accept<T> = (response: IncomingMessage, url: URL) => Promise<T>;

/** The way from the URL that the user named to its content: the redirects, and the cookies that they set. */
export class Route {
  readonly #first: URL;
  readonly #options: RouteOptions;
  /** Where the content last came from. */
  #last: URL;

  constructor(url: URL, options: RouteOptions) {
    this.#first = this.#last = url;
    this.#options = options;
  }

  /** The same route, with the same cookies, that asks at `url` first. */
  from(url: URL): Route {
    const route = new Route(this.#first, this.#options);
    route.#last = url;
    return route;
  }

  /**
   * Asks for a range of bytes where they last came from, since a redirector may choose another mirror each time, or work
   * only once. If that fails, as a link that has expired does, it starts again from the beginning.
   */
  async get<T>(range: string, accept: Accept<T>, signal: AbortSignal): Promise<T> {
    const ask = (url: URL): Promise<T> => this.#getFrom(url, range, accept, signal);
    if (this.#last.href === this.#first.href) return ask(this.#first);
    return ask(this.#last).catch(async (direct: unknown) => {
      if (signal.aborted || retryAfterOf(direct) > 0) throw direct;
      return ask(this.#first).catch((afresh: unknown) => {
        const isSpent = afresh instanceof MediaError && 'status' in afresh.details && !mayPass(afresh);
        throw isSpent ? direct : afresh;
      });
    });
  }

  async #getFrom<T>(start: URL, range: string, accept: Accept<T>, signal: AbortSignal): Promise<T> {
    const { response, url } = await this.#follow(start, range, signal);
    try {
      const result = await accept(response, url);
      this.#last = url;
      return result;
    } catch (error) {
      response.destroy();
      throw error;
    }
  }

  async #follow(start: URL, range: string, signal: AbortSignal): Promise<{ response: IncomingMessage; url: URL }> {
    const { origin, username, password } = this.#options.home;
    for (let url = start, hops = 0; ; hops++) {
      if (url.origin === origin && !url.username) Object.assign(url, { username, password });
      const response = await request(url, this.#headersFor(url, range), this.#options, signal);
      const { statusCode: status = 0, headers } = response;
      this.#options.cookies.store(url, headers['set-cookie']);
      if (!REDIRECTS.includes(status) || headers.location === undefined) return { response, url };
      response.destroy();
      // Node reads headers as Latin-1, and servers write UTF-8.
      const location = Buffer.from(headers.location, 'latin1').toString();
      const next = parseHttpUrl(location, url);
      const details = { status };
      if (!next && isRemoteUri(location) && URL.canParse(location)) throw new OtherProtocol(location, status);
      if (!next) {
        const text = 'it redirects to something other than HTTP, HTTPS or a streaming server';
        throw new MediaError('not-authorized', text, { details });
      }
      if (hops === MOST_REDIRECTS)
        throw new MediaError('open', `it redirects more than ${MOST_REDIRECTS} times`, { details });
      this.#options.onRedirect?.(next);
      url = next;
    }
  }

  #headersFor(url: URL, range: string): Headers {
    const { headers, privateHeaders } = this.#options;
    const own = url.origin === this.#options.home.origin ? privateHeaders : {};
    const [name, typed] = Object.entries(own).find(([key]) => /^cookie$/i.test(key)) ?? ['cookie', ''];
    const cookie = [typed, ...this.#options.cookies.pairsFor(url)].filter(Boolean).join('; ');
    return { ...headers, range, 'accept-encoding': 'identity', ...own, ...(cookie && { [name]: cookie }) };
  }
}
