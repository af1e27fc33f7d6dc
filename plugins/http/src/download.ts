import type { IncomingMessage } from 'node:http';
import { MediaError, MILLISECOND } from '@padlink/plugin-sdk';
import type { ByteRange } from '@padlink/plugin-sdk';
import { Body } from './body.js';
import { backOff, changed, mayPass, mayPassAtOpening, statusError } from './failures.js';
import { Feed } from './feed.js';
import type { FeedOptions } from './feed.js';
import { isRadio, stationTags } from './icy.js';
import type { Route } from './route.js';
import { compare, Sample } from './version.js';
import type { Stretch, Version } from './version.js';

/** Reading on through this many unwanted bytes is quicker than a new request. */
const LONGEST_SKIP = 1 << 18;
/** The bytes kept from before the read position, since demuxers often step back a little. */
const LOOK_BEHIND = 1 << 20;

/** One remote file, read at any offset through as many requests as that takes. */
export class Download {
  size: number | undefined;
  /** Whether the server honours ranges. */
  seekable = false;
  /** Whether it is the stream of an MJPEG camera, which has no end and no times but those of its arrival. */
  isCamera = false;
  /** Where the first request led, after redirects. */
  finalUrl: URL | undefined;
  /** How far the server's clock is ahead. */
  clockOffset: number | undefined;
  readonly #route: Route;
  readonly #options: FeedOptions;
  #body: Body | Feed | undefined;
  /** The offset of the next byte of the body, and the one at which it ends if it is a range. */
  #position = 0;
  #rangeEnd: number | undefined;
  /** The server started where it was last asked to, so another request would get further than reading on. */
  #obeys = true;
  /** Whether a new request gives the same bytes for an offset. If not, the body is a `Feed`. */
  #resumable = true;
  #recent: Stretch[] = [];
  #version: Version | undefined;
  /** A download that checks the sample of another has none. */
  #sample: Sample | undefined = new Sample();
  #lastWanted: number | undefined;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(route: Route, options: FeedOptions) {
    this.#route = route;
    this.#options = options;
  }

  async open(signal: AbortSignal, wanted?: ByteRange, onRetry?: (failure: unknown) => void): Promise<void> {
    this.#lastWanted = wanted && wanted.end - 1;
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#connect(wanted?.start ?? 0, signal);
      } catch (error) {
        if (signal.aborted || attempt >= this.#options.retries || !mayPassAtOpening(error)) throw error;
        onRetry?.(error);
        await backOff(error, attempt, signal);
      }
    }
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

  async #readRetrying(offset: number, length: number, signal: AbortSignal): Promise<Buffer> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#read(offset, length, signal);
      } catch (error) {
        if (signal.aborted) throw error;
        this.close();
        if (!mayPass(error) || attempt >= this.#options.retries || !this.#resumable) throw error;
        // A connection that has served is most often just lost, so the first retry is at once.
        await backOff(error, attempt - 1, signal);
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
      this.#sample?.add({ offset: this.#position, bytes });
      this.#position += bytes.length;
    }
  }

  /** Leaves no body if there is nothing at that offset. */
  async #connect(offset: number, signal: AbortSignal): Promise<void> {
    this.close();
    const range = this.#version?.isDecoded ? 'bytes=0-' : `bytes=${offset}-${this.#lastWanted ?? ''}`;
    await this.#route.get(range, (response, url) => this.#accept(response, url, offset, signal), signal);
  }

  async #accept(response: IncomingMessage, url: URL, offset: number, signal: AbortSignal): Promise<void> {
    if (![200, 206, 416].includes(response.statusCode ?? 0)) throw statusError(response);
    this.finalUrl ??= url;
    if (response.statusCode === 416) {
      if (this.size !== undefined) throw changed();
      if (offset === this.#position) this.size = offset;
      return void response.destroy();
    }
    const body = await Body.of(response, this.#options.announce);
    try {
      await this.#adopt(response, url, body, offset, signal);
      signal.throwIfAborted();
    } catch (error) {
      body.close();
      throw error;
    }
    this.#body = this.#resumable ? body : new Feed(response, body, this.#route, this.#options);
  }

  async #adopt(
    response: IncomingMessage,
    { href }: URL,
    { isDecoded }: Body,
    offset: number,
    signal: AbortSignal,
  ): Promise<void> {
    const { statusCode, headers } = response;
    const ranged = statusCode === 206 && !isDecoded;
    const [, from, to, total] = /^bytes[ =](\d+)-(\d+)\/(\d+)?/i.exec(headers['content-range'] ?? '') ?? [];
    const length = isDecoded ? undefined : ranged ? total : headers['content-length'];
    const size = length === undefined ? undefined : Number(length);
    const version = { href, size, etag: headers.etag, modified: headers['last-modified'], isDecoded };
    const verdict = this.#version ? compare(this.#version, version) : 'same';
    if (verdict === 'changed') throw changed();
    if (ranged && !(Number(from) <= offset && Number(to) >= offset))
      throw new MediaError('read', 'the server sent another range than was asked for');
    if (verdict === 'unsure' && this.#sample) await this.#check(this.#sample, version, signal);
    if (!this.#version) {
      this.size = size;
      // Some servers answer a range that is the whole file as if none had been asked for.
      this.seekable = ranged || (size !== undefined && headers['accept-ranges'] === 'bytes');
      const isVersioned = (version.etag ?? version.modified) !== undefined && !isRadio(response);
      this.#resumable = ranged || size !== undefined || isVersioned;
      this.isCamera = size === undefined && /^multipart\/x-mixed-replace/i.test(headers['content-type'] ?? '');
      // A date is cut off at the second, and a cache gives the one at which it stored the answer.
      const date = Date.parse(headers.date ?? '') + 500 + (Number(headers.age) || 0) * 1000;
      if (!Number.isNaN(date)) this.clockOffset = (date - Date.now()) * MILLISECOND;
      const tags = stationTags(headers);
      if (Object.keys(tags).length > 0) this.#options.announce(tags);
    }
    const known = verdict === 'same' ? this.#version : undefined;
    this.#version = known?.href === href ? known : { ...version, size: size ?? this.size };
    [this.#position, this.#rangeEnd] = ranged ? [Number(from), Number(to) + 1] : [0, undefined];
    this.#recent = [];
    this.#obeys = this.#position === offset;
  }

  /** Throws unless the server that has answered with `version` still has the bytes that were read before. */
  async #check({ stretches }: Sample, version: Version, signal: AbortSignal): Promise<void> {
    const again = new Download(this.#route.from(new URL(version.href)), this.#options);
    again.#sample = undefined;
    again.#version = version;
    again.seekable = this.seekable;
    try {
      for (const { offset, bytes } of stretches) {
        again.#lastWanted = offset + bytes.length - 1;
        if (this.seekable) again.close();
        for (let at = 0; at < bytes.length;) {
          const read = await again.read(offset + at, bytes.length - at, signal);
          if (read.length === 0 || !read.equals(bytes.subarray(at, (at += read.length)))) throw changed();
        }
      }
    } finally {
      again.close();
    }
  }
}
