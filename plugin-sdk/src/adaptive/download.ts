import { MediaError } from '@padlink/core';
import { Condition } from '@padlink/core/plugin';
import type { Head } from './containers/head.js';
import { readHead } from './containers/index.js';
import { MPEG_TS, tablesIn } from './containers/mpegts.js';
import { nameOf, type Fetcher } from './fetcher.js';
import type { MediaSegment } from './manifest.js';

/** A segment may be a whole film, so its transfer waits while this much has not been taken. */
const MOST_HELD = 8 << 20;
/** What has told neither its format nor its time in this many bytes is judged as it is. */
const LONGEST_HEAD = 4 << 20;
const FIRST_STEP = 16 * 1024;
/** Where the tables of a transport stream are, if its ranges lack them. */
const TABLES = { start: 0, end: 4 * 188 };
const WEBVTT = { format: 'text/vtt', times: [] };

/** Which part of a segment is wanted, and as what. */
export type Want = 'media' | 'keyframe' | 'text';

/** One segment on its way. It begins at once, and is read while it arrives. */
export class Download {
  /** Resolves when the first bytes have told what they are. */
  readonly head: Promise<Head>;
  /** Resolves when no more will arrive, whether or not it has failed. */
  readonly settled: Promise<void>;
  init: Buffer | undefined;
  received = 0;
  held = 0;
  isSettled = false;
  readonly #stopper = new AbortController();
  readonly #changed = new Condition();
  readonly #chunks: Buffer[] = [];
  #failure: { readonly error: unknown } | undefined;

  constructor(
    readonly segment: MediaSegment,
    fetcher: Fetcher,
    readonly want: Want,
  ) {
    let tell!: (head: Head) => void;
    const told = new Promise<Head>((resolve) => (tell = resolve));
    const running = this.#run(fetcher, tell);
    this.head = Promise.race([told, running.then(() => told)]);
    this.head.catch(() => {});
    this.settled = running
      .catch((error: unknown) => void (this.#failure = { error }))
      .then(() => {
        this.isSettled = true;
        this.#changed.notify();
      });
  }

  /** The next bytes, or none at the end. */
  async take(): Promise<Buffer | undefined> {
    while (this.#chunks.length === 0 && !this.isSettled) await this.#changed.wait();
    const bytes = this.#chunks.shift();
    if (!bytes && this.#failure) throw this.#failure.error;
    this.held -= bytes?.length ?? 0;
    this.#changed.notify();
    return bytes;
  }

  cancel(): void {
    if (this.isSettled) return;
    this.#stopper.abort(new MediaError('read', 'the download was called off'));
    this.#changed.notify();
  }

  async #run(fetcher: Fetcher, tell: (head: Head) => void): Promise<void> {
    const { segment, want } = this;
    const { signal } = this.#stopper;
    const init = segment.init && fetcher.keep(segment.init, signal);
    init?.catch(() => {});
    const source =
      want === 'keyframe' ? fetcher.streamStart(segment, FIRST_STEP, signal) : fetcher.stream(segment, signal);
    try {
      const { head, bytes } = await this.#readHead(source, init);
      if (head.lacksTables && segment.range && !segment.key)
        this.init ??= await fetcher.keep({ uris: segment.uris, range: TABLES }, signal);
      if (head.format === MPEG_TS && this.init) this.init = tablesIn(this.init);
      this.#add(bytes.subarray(head.skip, want === 'keyframe' ? head.pictureEnd : undefined));
      tell(head);
      if (want === 'keyframe' && head.pictureEnd !== undefined) return;
      for await (const more of source) {
        this.#add(more);
        while (this.held > MOST_HELD && !signal.aborted) await this.#changed.wait();
        signal.throwIfAborted();
      }
    } finally {
      await source.return();
    }
  }

  async #readHead(
    source: AsyncGenerator<Buffer, void>,
    init: Promise<Buffer> | undefined,
  ): Promise<{ head: Head; bytes: Buffer }> {
    for (let bytes = Buffer.alloc(0); ;) {
      const { done = false, value } = await source.next();
      this.init = await init;
      if (value) bytes = Buffer.concat([bytes, value]);
      if (this.want === 'text') return { head: WEBVTT, bytes };
      const isWhole = done || bytes.length > LONGEST_HEAD;
      const head = readHead(bytes, this.init, isWhole);
      if (!head) throw this.#unknown(bytes);
      if (head === 'more') continue;
      const { pictureEnd = head.format === MPEG_TS && !isWhole ? Infinity : 0 } = head;
      if (done || this.want !== 'keyframe' || bytes.length >= pictureEnd) return { head, bytes };
    }
  }

  #unknown(bytes: Buffer): MediaError {
    const isPage = /^\s*</.test(bytes.toString('latin1', 0, 100));
    const advice = this.segment.key ? '; its key may be wrong' : '';
    const what =
      bytes.length === 0 ? 'empty' : isPage ? 'a web page' : `not MPEG-TS, MP4, WebM or packed audio${advice}`;
    return new MediaError('corrupt', `${nameOf(this.segment)} is ${what}`);
  }

  #add(bytes: Buffer): void {
    if (bytes.length === 0) return;
    this.#chunks.push(bytes);
    this.received += bytes.length;
    this.held += bytes.length;
    this.#changed.notify();
  }
}
