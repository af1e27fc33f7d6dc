import type { IncomingMessage } from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import { Condition, MediaError } from '@padlink/plugin-sdk';
import { request, statusError } from './request.js';
import type { RequestOptions } from './request.js';

/** Reading on through this many unwanted bytes is quicker than a new request. */
const LONGEST_SKIP = 1 << 20;
/** The bytes kept from before the read position, since demuxers often step back a little. */
const LOOK_BEHIND = 1 << 20;
/** The wait before the second retry, in milliseconds. It doubles each time; the first retry is at once. */
const BACKOFF = 250;

/** One remote file, read at any offset through as many requests as that takes. */
export class Download {
  size: number | undefined;
  /** Whether the server honours ranges. */
  seekable = false;
  /** Where the first request led, after redirects. */
  finalUrl: URL | undefined;
  readonly #url: URL;
  readonly #options: RequestOptions & { readonly retries: number };
  readonly #changed = new Condition();
  #response: IncomingMessage | undefined;
  /** The offset of the next byte of the response, and the one at which it ends if it is a range. */
  #position = 0;
  #rangeEnd: number | undefined;
  #recent: { offset: number; bytes: Buffer }[] = [];
  #version: string | undefined;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(url: URL, options: RequestOptions & { retries: number }) {
    this.#url = url;
    this.#options = options;
  }

  async open(): Promise<void> {
    await this.#connect(0, true);
  }

  /** Some bytes from `offset`, or none at the end. A read that was given up on may still be running, so they queue. */
  read(offset: number, length: number, signal: AbortSignal): Promise<Buffer> {
    const result = this.#turn.then(() => this.#readRetrying(offset, length, signal));
    this.#turn = result.catch(() => {});
    return result;
  }

  close(): void {
    this.#response?.destroy();
    this.#response = undefined;
  }

  async #readRetrying(offset: number, length: number, signal: AbortSignal): Promise<Buffer> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#read(offset, length, signal);
      } catch (error) {
        if (signal.aborted) throw error;
        this.close();
        // A stream of no length may be live: a new request would give other bytes for the same offsets.
        const isFinal = error instanceof MediaError && !(Number(error.details.status) >= 500);
        if (isFinal || attempt >= this.#options.retries || (this.size === undefined && !this.seekable)) throw error;
        if (attempt > 0) await delay(BACKOFF * 2 ** Math.min(attempt - 1, 5), undefined, { signal });
      }
    }
  }

  async #read(offset: number, length: number, signal: AbortSignal): Promise<Buffer> {
    for (;;) {
      const held = this.#recent.find((chunk) => chunk.offset <= offset && offset < chunk.offset + chunk.bytes.length);
      // A copy, since downstream may write to it.
      if (held) return Buffer.from(held.bytes.subarray(offset - held.offset, offset - held.offset + length));
      if (offset >= (this.size ?? Infinity)) return Buffer.alloc(0);
      const far = offset < this.#position || (this.seekable && offset > this.#position + LONGEST_SKIP);
      const response =
        this.#response && !far && this.#position !== this.#rangeEnd ? this.#response : await this.#connect(offset);
      const bytes = response && (await this.#next(response, signal));
      if (!bytes && this.#position < (this.size ?? 0)) throw new Error('the connection ended early');
      if (!bytes) return Buffer.alloc(0);
      this.#recent = [
        ...this.#recent.filter((chunk) => chunk.offset > this.#position - LOOK_BEHIND),
        { offset: this.#position, bytes },
      ];
      this.#position += bytes.length;
    }
  }

  async #next(response: IncomingMessage, signal: AbortSignal): Promise<Buffer | undefined> {
    const { timeout } = this.#options;
    const wake = (): void => this.#changed.notify();
    const timer =
      timeout > 0
        ? setTimeout(() => response.destroy(new Error(`no data for ${timeout / 1000} s`)), timeout)
        : undefined;
    signal.addEventListener('abort', wake);
    try {
      for (;;) {
        signal.throwIfAborted();
        const bytes = response.read() as Buffer | null;
        if (bytes) return bytes;
        if (response.complete && response.readableLength === 0) return undefined;
        if (response.destroyed)
          throw response.errored?.message.startsWith('no data')
            ? response.errored
            : new Error('the connection was dropped');
        await this.#changed.wait();
      }
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', wake);
    }
  }

  /** Resolves with `undefined` if there is nothing at that offset. */
  async #connect(offset: number, first = false): Promise<IncomingMessage | undefined> {
    this.close();
    const headers = { ...this.#options.headers, range: `bytes=${offset}-`, 'accept-encoding': 'identity' };
    const { response, url } = await request(this.#url, { ...this.#options, headers });
    this.#response = response;
    if (first) this.finalUrl = url;
    const wake = (): void => this.#changed.notify();
    response.on('readable', wake).on('close', wake);
    [this.#recent, this.#position, this.#rangeEnd] = [[], offset, undefined];
    if (response.statusCode === 416) {
      this.close();
      if (first || this.size === undefined) this.size = offset;
      return undefined;
    }
    this.#adopt(response, offset, first);
    return response;
  }

  #adopt(response: IncomingMessage, offset: number, first: boolean): void {
    const { statusCode, headers } = response;
    if (statusCode !== 200 && statusCode !== 206) throw statusError(response);
    const encoding = headers['content-encoding'] ?? 'identity';
    if (encoding !== 'identity')
      throw new MediaError('read', `the server sends it as ${encoding}, although it was asked not to`);
    const [, from, to, total] = /^bytes (\d+)-(\d+)\/(\d+)?/.exec(headers['content-range'] ?? '') ?? [];
    const ranged = statusCode === 206;
    if (ranged && !(Number(from) <= offset && Number(to) >= offset))
      throw new MediaError('read', 'the server sent another range than was asked for');
    const length = ranged ? total : headers['content-length'];
    const size = length === undefined ? undefined : Number(length);
    const version = headers.etag ?? headers['last-modified'];
    if (first) [this.size, this.#version, this.seekable] = [size, version, ranged];
    const differs = <T>(was: T | undefined, is: T | undefined): boolean =>
      was !== undefined && is !== undefined && was !== is;
    if (differs(this.size, size) || differs(this.#version, version))
      throw new MediaError('read', 'it changed on the server while it was being read');
    [this.#position, this.#rangeEnd] = ranged ? [Number(from), Number(to) + 1] : [0, undefined];
  }
}
