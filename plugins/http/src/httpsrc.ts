import { readFileSync } from 'node:fs';
import {
  ByteSource,
  Caps,
  displayUri,
  element,
  HttpClient,
  inject,
  MediaError,
  property,
  SourceSession,
} from '@padlink/plugin-sdk';
import type { ByteRange, Session } from '@padlink/plugin-sdk';
import { Connections } from './connections.js';
import { CookieJar } from './cookies.js';
import { Download } from './download.js';
import { hasCode } from './failures.js';
import { basicLogin } from './proxy.js';
import { displayUrl, parseHttpUrl } from './request.js';
import { OtherProtocol, Route } from './route.js';
import type { RouteOptions } from './route.js';

/** A download that breaks off before this many bytes has nothing to play, and fails at once. */
const LEAST_PLAYABLE = 4096;
const OPTIONS = { klass: 'Source/Network', caps: 'ANY', uriSchemes: ['http', 'https'] };

/** A launch line gives headers as the fields of a structure, as in `headers, Referer="http://example.com/"`. */
function parseHeaders(text: string): Record<string, string> {
  const fields = [...Caps.parse(text).first.fields];
  const unquoted = fields.find(([, value]) => typeof value !== 'string' && typeof value !== 'number');
  if (unquoted) throw new MediaError('property', `the value of ${unquoted[0]} in extra-headers must be in quotes`);
  return Object.fromEntries(fields.map(([name, value]) => [name, `${value as string | number}`]));
}

/** Reads a file from a web server. It seeks by range requests, and resumes after a dropped connection. */
@element({ ...OPTIONS, name: 'httpsrc', description: 'Reads over HTTP or HTTPS', rank: 'PRIMARY' })
export class HttpSource extends ByteSource {
  @property({
    type: 'string',
    readAtStart: true,
    description: 'The URL to read; a user name and password in it are sent as basic authentication',
  })
  location: string | undefined;

  @property({ readAtStart: true, description: 'The User-Agent header' })
  userAgent = 'padlink';

  @property({
    type: 'object',
    parse: parseHeaders,
    readAtStart: true,
    description: 'Further headers by name, which are not sent on to another origin',
  })
  extraHeaders: Readonly<Record<string, string>> | undefined;

  @property({
    min: 0,
    max: 3600,
    readAtStart: true,
    description: 'Seconds to wait for an answer or for more data; 0 for no limit',
  })
  timeout = 15;

  @property({
    type: 'int',
    min: 0,
    readAtStart: true,
    description: 'Further attempts in a row to open, or to resume after the connection drops',
  })
  retries = 3;

  @property({ type: 'string', readAtStart: true, description: 'The user name for basic authentication' })
  userId: string | undefined;

  @property({ type: 'string', readAtStart: true, description: 'The password for basic authentication' })
  userPw: string | undefined;

  @property({
    type: 'string',
    readAtStart: true,
    description: 'The proxy, such as http://host:3128, in place of http_proxy and https_proxy; empty for none',
  })
  proxy: string | undefined;

  @property({ type: 'string', readAtStart: true, description: 'The user name for the proxy' })
  proxyId: string | undefined;

  @property({ type: 'string', readAtStart: true, description: 'The password for the proxy' })
  proxyPw: string | undefined;

  @property({ readAtStart: true, description: 'Refuse a server whose certificate cannot be verified' })
  sslStrict = true;

  @property({
    type: 'string',
    readAtStart: true,
    description: "A PEM file of the certificate authorities to trust, in place of Node's",
  })
  sslCaFile: string | undefined;

  @property({
    readAtStart: true,
    description: 'Ask radio stations for the titles of what they play, and post them as tags',
  })
  iradioMode = true;

  @property({
    readAtStart: true,
    description: 'Be live, and stamp the bytes with their arrival, as it does by itself for an MJPEG camera',
  })
  isLive = false;

  @property({ readAtStart: true, description: 'The same as is-live' })
  doTimestamp = false;

  #open: { readonly download: Download; readonly url: URL; reached: number; brokenAt?: number } | undefined;
  /** What this source shares with others, and what another has shared with it. */
  #shared: RouteOptions | undefined;
  #inherited: { readonly options: RouteOptions; readonly wanted: ByteRange | undefined } | undefined;
  readonly #client: HttpClient;

  constructor(@inject(HttpClient) client: HttpClient) {
    super();
    this.#client = client;
    this.src.handleQuery(SourceSession, () => this.#session());
  }

  @property({ type: 'string', description: 'Another name for location' })
  get uri(): string | undefined {
    return this.location;
  }

  set uri(uri: string | undefined) {
    this.location = uri;
  }

  override get live(): boolean {
    return this.isLive || this.doTimestamp || (this.#open?.download.isCamera ?? false);
  }

  protected override get seekable(): boolean {
    return !this.live && (this.#open?.download.seekable ?? false);
  }

  protected override get streamUri(): string | undefined {
    return this.#open?.download.finalUrl?.href ?? this.location;
  }

  protected override get length(): number | undefined {
    return this.#open?.download.size;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const url = parseHttpUrl(this.location ?? '');
    if (!url) throw new MediaError('settings', `${this.name} needs a location that is an http:// or https:// URL`);
    const options = this.#inherited?.options ?? this.#optionsFor(url);
    this.#shared = { ...options, headers: { 'user-agent': this.userAgent }, connections: new Connections() };
    let title: unknown;
    const progress = (phase: 'start' | 'continue' | 'complete' | 'cancelled' | 'error', text: string): void => {
      if (!this.#open) this.post({ type: 'progress', phase, code: 'open', text });
    };
    const onRedirect = (to: URL): void => progress('continue', `redirected to ${displayUrl(to)}`);
    const onRetry = (failure: unknown): void =>
      progress('continue', `${describe(failure, 'open', url).message}; trying again`);
    const download = new Download(new Route(url, { ...options, onRedirect }), {
      timeout: this.timeout * 1000,
      retries: this.retries,
      announce: (tags) => {
        if (tags.title === undefined || tags.title !== title) this.post({ type: 'tag', tags });
        title = tags.title ?? title;
      },
      reportLoss: (text) =>
        this.postWarning(new MediaError('read', `${displayUrl(url)}: ${text}`, { details: { fact: 'data' } })),
    });
    progress('start', `connecting to ${url.host}`);
    try {
      await download.open(signal, this.#inherited?.wanted, onRetry);
    } catch (thrown) {
      const error = describe(thrown, 'open', url);
      const isSentOn = thrown instanceof OtherProtocol && !signal.aborted;
      if (isSentOn) progress('complete', `redirected to ${displayUri(thrown.uri)}`);
      else progress(signal.aborted ? 'cancelled' : 'error', error.message);
      if (isSentOn) this.post({ type: 'redirect', entries: [{ uri: thrown.uri, tags: {} }], alternatives: true });
      throw error;
    }
    progress('complete', `connected to ${(download.finalUrl ?? url).host}`);
    this.#open = { download, url, reached: 0 };
  }

  protected async read(offset: number, size: number, signal: AbortSignal): Promise<Uint8Array> {
    const open = this.#open;
    if (!open || offset === open.brokenAt) return Buffer.alloc(0);
    try {
      const bytes = await open.download.read(offset, size, signal);
      open.reached = offset + bytes.length;
      return bytes;
    } catch (thrown) {
      const error = describe(thrown, 'read', open.url);
      if (signal.aborted || offset !== open.reached || offset < LEAST_PLAYABLE) throw error;
      // Queues may hold minutes of what came before. The warning gives the cause, should a demuxer fail first.
      open.brokenAt = offset;
      const options = { details: { ...error.details, fact: 'data' }, cause: error.cause };
      this.postWarning(new MediaError(error.code, `${error.message}; it ends after ${offset} bytes`, options));
      this.failAtEnd(error);
      return Buffer.alloc(0);
    }
  }

  protected override stop(): void {
    this.#open?.download.close();
    this.#shared?.connections?.close();
    this.#open = this.#shared = undefined;
  }

  #optionsFor(home: URL): RouteOptions {
    return {
      home,
      client: this.#client,
      cookies: new CookieJar(),
      headers: { 'user-agent': this.userAgent, ...(this.iradioMode && { 'icy-metadata': '1' }) },
      privateHeaders: this.#privateHeaders(),
      timeout: this.timeout * 1000,
      proxy: { address: this.proxy, user: this.proxyId, password: this.proxyPw, env: process.env },
      tls: { ca: this.#authorities(), rejectUnauthorized: this.sslStrict ? undefined : false },
    };
  }

  #session(): Session | undefined {
    const options = this.#shared;
    if (!options) return undefined;
    return {
      clockOffset: this.#open?.download.clockOffset,
      share: (source, wanted) => {
        if (!(source instanceof HttpSource)) return;
        source.#inherited = { options, wanted };
        // Whoever reads many files has other places to try.
        source.set({ timeout: this.timeout, retries: Math.min(this.retries, 1) });
      },
    };
  }

  #privateHeaders(): Record<string, string> {
    const { userId, userPw = '' } = this;
    const login = userId && { authorization: basicLogin(userId, userPw) };
    if (Object.keys(this.extraHeaders ?? {}).some((name) => name.toLowerCase() === 'range'))
      throw new MediaError('settings', `${this.name} writes the Range header itself; seek to read a part`);
    return { ...login, ...this.extraHeaders };
  }

  #authorities(): Buffer | undefined {
    try {
      return this.sslCaFile ? readFileSync(this.sslCaFile) : undefined;
    } catch (error) {
      throw MediaError.from(error, 'settings', `cannot read ${this.sslCaFile}, the ssl-ca-file of ${this.name}`);
    }
  }
}

/** The name that it has in GStreamer. */
@element({ ...OPTIONS, name: 'souphttpsrc', description: 'Another name for httpsrc' })
export class SoupHttpSource extends HttpSource {}

function adviceOn(cause: unknown, url: URL): string {
  if (hasCode(cause, /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/))
    return '; to trust its authority, give its certificate in ssl-ca-file or NODE_EXTRA_CA_CERTS';
  const isMissing = cause instanceof MediaError && cause.code === 'not-found';
  return isMissing && url.hash ? '; if the # is part of its name, write %23' : '';
}

function describe(thrown: unknown, doing: 'open' | 'read', url: URL): MediaError {
  // A host with several addresses fails once for each.
  const cause: unknown = thrown instanceof AggregateError ? thrown.errors[0] : thrown;
  const { code, message } = MediaError.from(cause, doing, `cannot ${doing} ${displayUrl(url)}`);
  const known = cause instanceof MediaError ? cause : undefined;
  return new MediaError(known?.code ?? code, message + adviceOn(cause, url), { details: known?.details, cause });
}
