import type { IncomingMessage } from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import { MediaError } from '@padlink/plugin-sdk';
import type { Tags } from '@padlink/plugin-sdk';
import { Body } from './body.js';
import { stationTags } from './icy.js';
import { request, statusError } from './request.js';
import type { RequestOptions } from './request.js';

/** Reading on through this many unwanted bytes is quicker than a new request. */
const LONGEST_SKIP = 1 << 18;
/** The bytes kept from before the read position, since demuxers often step back a little. */
const LOOK_BEHIND = 1 << 20;
/** The wait before the second retry, in milliseconds. It doubles each time; the first retry is at once. */
const BACKOFF = 250;
/** The statuses that may pass. */
const BUSY = [408, 429, 500, 502, 503, 504];

export interface DownloadOptions extends RequestOptions {
  readonly retries: number;
  /** Told what a radio station says of itself and of what it plays. */
  readonly announce: (tags: Tags) => void;
}

/** What tells one version of a file from another. */
interface Version {
  readonly size: number | undefined;
  readonly etag: string | undefined;
  readonly modified: string | undefined;
  readonly isDecoded: boolean;
}

const changed = (): MediaError => new MediaError('read', 'it changed on the server while it was being read');

function differ(was: Version, is: Version): boolean {
  const known = (key: keyof Version): boolean => was[key] !== undefined && is[key] !== undefined;
  const keys = ['size', 'isDecoded', known('etag') ? 'etag' : 'modified'] as const;
  return keys.some((key) => known(key) && was[key] !== is[key]);
}

/** One remote file, read at any offset through as many requests as that takes. */
export class Download {
  size: number | undefined;
  /** Whether the server honours ranges. */
  seekable = false;
  /** Where the first request led, after redirects. */
  finalUrl: URL | undefined;
  readonly #url: URL;
  readonly #options: DownloadOptions;
  #body: Body | undefined;
  /** The offset of the next byte of the body, and the one at which it ends if it is a range. */
  #position = 0;
  #rangeEnd: number | undefined;
  /** The server started where it was last asked to, so another request would get further than reading on. */
  #obeys = true;
  #recent: { offset: number; bytes: Buffer }[] = [];
  #version: Version | undefined;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(url: URL, options: DownloadOptions) {
    this.#url = url;
    this.#options = options;
  }

  async open(signal: AbortSignal): Promise<void> {
    await this.#connect(0, signal);
  }

  /** Some bytes from `offset`, or none at the end. A read that was given up on may still be running, so they queue. */
  read(offset: number, length: number, signal: AbortSignal): Promise<Buffer> {
    const result = this.#turn.then(() => this.#readRetrying(offset, length, signal));
    this.#turn = result.catch(() => {});
    return result;
  }

  close(): void {
    this.#body?.close();
    this.#body = undefined;
  }

  /** A stream with no length, ranges or version may be live: a new request would give other bytes for its offsets. */
  get #resumable(): boolean {
    return this.seekable || (this.size ?? this.#version?.etag ?? this.#version?.modified) !== undefined;
  }

  async #readRetrying(offset: number, length: number, signal: AbortSignal): Promise<Buffer> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#read(offset, length, signal);
      } catch (error) {
        if (signal.aborted) throw error;
        this.close();
        const isFinal = error instanceof MediaError && !BUSY.includes(Number(error.details.status));
        if (isFinal || attempt >= this.#options.retries || !this.#resumable) throw error;
        if (attempt > 0) await delay(BACKOFF * 2 ** Math.min(attempt - 1, 5), undefined, { signal });
      }
    }
  }

  async #read(offset: number, length: number, signal: AbortSignal): Promise<Buffer> {
    for (;;) {
      const held = this.#recent.findLast((chunk) => chunk.offset <= offset);
      // A copy, since downstream may write to it.
      if (held && offset < this.#position)
        return Buffer.from(held.bytes.subarray(offset - held.offset, offset - held.offset + length));
      if (offset >= (this.size ?? Infinity)) return Buffer.alloc(0);
      const far = offset < this.#position || (this.seekable && this.#obeys && offset > this.#position + LONGEST_SKIP);
      if (!this.#body || far || this.#position === this.#rangeEnd) await this.#connect(offset, signal);
      const bytes = await this.#body?.next(this.#options.timeout, signal);
      if (!bytes && this.#body && this.#position < (this.#rangeEnd ?? this.size ?? 0))
        throw new Error('the connection ended early');
      if (!bytes) return Buffer.alloc(0);
      while (this.#recent.length > 0 && this.#recent[0].offset <= this.#position - LOOK_BEHIND) this.#recent.shift();
      this.#recent.push({ offset: this.#position, bytes });
      this.#position += bytes.length;
    }
  }

  /** Leaves no body if there is nothing at that offset. */
  async #connect(offset: number, signal: AbortSignal): Promise<void> {
    this.close();
    const range = `bytes=${this.#version?.isDecoded ? 0 : offset}-`;
    const headers = { ...this.#options.headers, range, 'accept-encoding': 'identity' };
    const { response, url } = await request(this.#url, { ...this.#options, headers }, signal);
    this.finalUrl ??= url;
    try {
      if (response.statusCode === 200 || response.statusCode === 206) {
        this.#body = await Body.of(response, this.#options.announce);
        signal.throwIfAborted();
        return this.#adopt(response, this.#body, offset);
      }
      if (response.statusCode !== 416) throw statusError(response);
      if (this.size !== undefined) throw changed();
      if (offset === this.#position) this.size = offset;
    } catch (error) {
      this.close();
      throw error;
    } finally {
      if (!this.#body) response.destroy();
    }
  }

  #adopt({ statusCode, headers }: IncomingMessage, { isDecoded }: Body, offset: number): void {
    const ranged = statusCode === 206 && !isDecoded;
    const [, from, to, total] = /^bytes[ =](\d+)-(\d+)\/(\d+)?/i.exec(headers['content-range'] ?? '') ?? [];
    const length = isDecoded ? undefined : ranged ? total : headers['content-length'];
    const size = length === undefined ? undefined : Number(length);
    const version = { size, etag: headers.etag, modified: headers['last-modified'], isDecoded };
    if (this.#version && differ(this.#version, version)) throw changed();
    if (ranged && !(Number(from) <= offset && Number(to) >= offset))
      throw new MediaError('read', 'the server sent another range than was asked for');
    if (!this.#version) {
      // Some servers answer a range that is the whole file as if none had been asked for.
      const seekable = ranged || (size !== undefined && headers['accept-ranges'] === 'bytes');
      this.size = size;
      this.#version = version;
      this.seekable = seekable;
      const tags = stationTags(headers);
      if (Object.keys(tags).length > 0) this.#options.announce(tags);
    }
    [this.#position, this.#rangeEnd] = ranged ? [Number(from), Number(to) + 1] : [0, undefined];
    this.#recent = [];
    this.#obeys = this.#position === offset;
  }
}
