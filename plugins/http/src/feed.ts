import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { MediaError } from '@padlink/plugin-sdk';
import type { Tags } from '@padlink/plugin-sdk';
import { Body } from './body.js';
import { backOff, changed, mayPass, statusError } from './failures.js';
import { isRadio } from './icy.js';
import type { Route } from './route.js';

/** A new connection that repeats this many bytes is a file from its start. A station's jingle is shorter. */
const HEAD = 1 << 20;
/** A connection that lasted fewer milliseconds is not replaced at once, so that a failing server is not hammered. */
const SHORT_LIVED = 1000;
/** Formats in which a reader cannot find its place again after a gap. */
const UNJOINABLE = /wav|aiff|mp4|m4a|quicktime|avi|msvideo|flv|\/l(16|24)/i;

export interface FeedOptions {
  /** In milliseconds; 0 for none. */
  readonly timeout: number;
  readonly retries: number;
  /** Told what a radio station says of itself and of what it plays. */
  readonly announce: (tags: Tags) => void;
  /** Told of data that is missing from what is read. */
  readonly reportLoss: (text: string) => void;
}

/** How a connection ended. */
interface Drop {
  readonly cause: unknown;
  /** The next may bring the same bytes again, as it does if they are a file. */
  readonly mayRepeat: boolean;
  /** The server said that this was all. */
  readonly mayBeEnd: boolean;
}

const typeOf = ({ headers }: IncomingMessage): string => headers['content-type']?.split(';')[0] ?? '';

/** Whether the server will say where the body ends, and not just close the connection. */
const marksEnd = ({ headers }: IncomingMessage): boolean =>
  'transfer-encoding' in headers || 'content-length' in headers;

/**
 * A body with no length, ranges or version, through as many connections as that takes. Only a new connection shows what
 * it is: a file starts again and is resumed exactly, and a live stream goes on after a gap.
 */
export class Feed {
  readonly #route: Route;
  readonly #options: FeedOptions;
  readonly #type: string;
  readonly #isRadio: boolean;
  #body: Body;
  #marksEnd: boolean;
  #connectedAt = performance.now();
  #isFile = false;
  /** What has been given out since the last gap: its start, its length and its digest. */
  #head: Buffer[] = [];
  #length = 0;
  #digest = createHash('sha256');
  #isOver = false;

  constructor(response: IncomingMessage, body: Body, route: Route, options: FeedOptions) {
    this.#route = route;
    this.#options = options;
    this.#type = typeOf(response);
    this.#isRadio = isRadio(response);
    this.#body = body;
    this.#marksEnd = marksEnd(response);
  }

  /** The next bytes, or `undefined` at the end. */
  async next(timeout: number, signal: AbortSignal): Promise<Buffer | undefined> {
    if (this.#isOver) return undefined;
    const bytes = await this.#body.next(timeout, signal).then(
      (bytes) => bytes ?? (this.#isRadio ? this.#afterClosing(signal) : undefined),
      (cause: unknown) => this.#reconnect({ cause, mayRepeat: !this.#isRadio, mayBeEnd: false }, signal),
    );
    if (!bytes) return void (this.#isOver = true);
    if (this.#length < HEAD) this.#head.push(bytes);
    this.#length += bytes.length;
    this.#digest.update(bytes);
    return bytes;
  }

  close(): void {
    this.#isOver = true;
    this.#body.close();
  }

  /**
   * The broadcast may be over, so a station that does not come back is no error. Even a marked end may be a drop, as
   * a proxy in front of the station passes it on.
   */
  async #afterClosing(signal: AbortSignal): Promise<Buffer | undefined> {
    const drop = { cause: new Error('the station closed the connection'), mayRepeat: true, mayBeEnd: this.#marksEnd };
    try {
      return await this.#reconnect(drop, signal);
    } catch (error) {
      if (signal.aborted) throw error;
      const { message } = MediaError.from(error, 'read', 'the station went off the air, and did not return');
      if (!drop.mayBeEnd && this.#options.retries > 0) this.#options.reportLoss(message);
      return undefined;
    }
  }

  /** Resolves with the first new bytes. */
  async #reconnect(drop: Drop, signal: AbortSignal): Promise<Buffer | undefined> {
    const { retries, timeout } = this.#options;
    const droppedAt = performance.now();
    const firstPause = droppedAt - this.#connectedAt < SHORT_LIVED ? 0 : -1;
    for (let attempt = 0, error = drop.cause; ; attempt++) {
      // Icecast answers 404 while a station's own source is away.
      const isOffAir = this.#isRadio && !drop.mayBeEnd && error instanceof MediaError && error.code === 'not-found';
      const patience = retries === 0 || this.#isFile || drop.mayBeEnd ? 0 : timeout || Infinity;
      if (signal.aborted || this.#isOver || !(isOffAir || mayPass(error))) throw error;
      if (attempt >= retries && performance.now() - droppedAt >= patience) throw error;
      this.#body.close();
      await backOff(error, firstPause + attempt, signal);
      try {
        await this.#route.get('bytes=0-', (response) => this.#accept(response), signal);
        const hadData = this.#length > 0;
        const bytes = await this.#firstNewBytes(drop, signal);
        const away = ((performance.now() - droppedAt) / 1000).toFixed(1);
        if (bytes && hadData && !this.#isFile)
          this.#options.reportLoss(
            `${MediaError.from(drop.cause).message}; the stream goes on after a gap of ${away} s`,
          );
        return bytes;
      } catch (thrown) {
        error = thrown;
      }
    }
  }

  async #accept(response: IncomingMessage): Promise<void> {
    if (response.statusCode !== 200 && response.statusCode !== 206) throw statusError(response);
    if (typeOf(response) !== this.#type) throw new Error(`the server now sends ${typeOf(response) || 'another type'}`);
    this.#body = await Body.of(response, this.#options.announce);
    this.#marksEnd = marksEnd(response);
    this.#connectedAt = performance.now();
    if (this.#isOver) this.#body.close();
  }

  async #firstNewBytes({ cause, mayRepeat }: Drop, signal: AbortSignal): Promise<Buffer | undefined> {
    const next = (): Promise<Buffer | undefined> => this.#body.next(this.#options.timeout, signal);
    const head = Buffer.concat(this.#head);
    const held: Buffer[] = [];
    let repeats = mayRepeat;
    for (let at = 0; repeats ? at < head.length : at === 0;) {
      const bytes = await next();
      if (!bytes) throw cause;
      repeats &&= bytes.subarray(0, head.length - at).equals(head.subarray(at, at + bytes.length));
      held.push(bytes);
      at += bytes.length;
    }
    if (repeats) return this.#skipRepeated(Buffer.concat(held), next);
    if (this.#isFile) throw changed();
    if (UNJOINABLE.test(this.#type))
      throw new MediaError('read', `${MediaError.from(cause).message}, and ${this.#type} cannot go on after a gap`);
    this.#head = [];
    this.#length = 0;
    this.#digest = createHash('sha256');
    return Buffer.concat(held);
  }

  /** Reads past what has been given out, of which `start` is the beginning. */
  async #skipRepeated(start: Buffer, next: () => Promise<Buffer | undefined>): Promise<Buffer | undefined> {
    this.#isFile = !this.#isRadio && this.#length > 0;
    const digest = createHash('sha256');
    let bytes: Buffer | undefined = start;
    let left = this.#length;
    for (; bytes && bytes.length < left; bytes = await next()) {
      digest.update(bytes);
      left -= bytes.length;
    }
    if (!bytes || !digest.update(bytes.subarray(0, left)).digest().equals(this.#digest.copy().digest()))
      throw changed();
    return bytes.length > left ? bytes.subarray(left) : next();
  }
}
