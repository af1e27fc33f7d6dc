import { ByteSource, element, MediaError, property } from '@padlink/plugin-sdk';
import { Download } from './download.js';
import { parseHttpUrl, withoutCredentials } from './request.js';

const OPTIONS = { klass: 'Source/Network', caps: 'ANY', uriSchemes: ['http', 'https'] };

/** Reads a file from a web server. It seeks by range requests, and resumes after a dropped connection. */
@element({ ...OPTIONS, name: 'httpsrc', description: 'Reads over HTTP or HTTPS', rank: 'PRIMARY' })
export class HttpSource extends ByteSource {
  @property({
    type: 'string',
    description: 'The URL to read; a user name and password in it are sent as basic authentication',
  })
  location: string | undefined;

  @property({ description: 'The User-Agent header' })
  userAgent = 'padlink';

  @property({ type: 'object', description: 'Further headers by name, which are not sent on to another origin' })
  extraHeaders: Readonly<Record<string, string>> | undefined;

  @property({ min: 0, max: 3600, description: 'Seconds to wait for an answer or for more data; 0 for no limit' })
  timeout = 15;

  @property({ type: 'int', min: 0, description: 'Attempts in a row to resume after the connection drops' })
  retries = 3;

  #open: { download: Download; shown: string } | undefined;

  @property({ type: 'string', description: 'Another name for location' })
  get uri(): string | undefined {
    return this.location;
  }

  set uri(uri: string | undefined) {
    this.location = uri;
  }

  protected override get seekable(): boolean {
    return this.#open?.download.seekable ?? false;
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
    const { retries, userAgent, extraHeaders = {} } = this;
    const headers = { 'user-agent': userAgent };
    const download = new Download(url, {
      headers,
      privateHeaders: extraHeaders,
      timeout: this.timeout * 1000,
      retries,
      signal,
    });
    const shown = withoutCredentials(url);
    await download.open().catch((error) => {
      download.close();
      throw describe(error, 'open', shown);
    });
    this.#open = { download, shown };
  }

  protected async read(offset: number, size: number, signal: AbortSignal): Promise<Uint8Array> {
    const open = this.#open;
    if (!open) return Buffer.alloc(0);
    return open.download
      .read(offset, size, signal)
      .catch((error) => Promise.reject(describe(error, 'read', open.shown)));
  }

  protected override stop(): void {
    this.#open?.download.close();
    this.#open = undefined;
  }
}

/** The name that it has in GStreamer. */
@element({ ...OPTIONS, name: 'souphttpsrc', description: 'Another name for httpsrc' })
export class SoupHttpSource extends HttpSource {}

function describe(thrown: unknown, doing: 'open' | 'read', url: string): MediaError {
  // A host with several addresses fails once for each.
  const cause: unknown = thrown instanceof AggregateError ? thrown.errors[0] : thrown;
  if (!(cause instanceof MediaError)) return MediaError.from(cause, doing, `cannot ${doing} ${url}`);
  return new MediaError(cause.code, `cannot ${doing} ${url}: ${cause.message}`, { details: cause.details, cause });
}
