import { MediaError, SECOND } from '@padlink/core';
import type { Runtime } from '@padlink/core';
import type { Session } from '../net/source-session.js';
import { decrypt } from './decrypt.js';
import type { Loaded, Loader, Resource } from './manifest.js';
import { Meter } from './policy.js';
import { Transfer } from './transfer.js';

const FIRST_PAUSE = SECOND / 4;
const LONGEST_PAUSE = 4 * SECOND;
const KEY_SIZE = 16;
/** The keys and initialization segments that are remembered. */
const MOST_KEPT = 32;
const WEB = ['http:', 'https:'];

/** What is known of a file once it is open. */
type Opened = Omit<Loaded, 'bytes'>;

export interface FetchSettings {
  readonly runtime: Runtime;
  /** The URI of the manifest. */
  readonly home: URL;
  readonly session: Session | undefined;
  retries(): number;
}

/** Whether no other try or variant could do better. */
export function isFinal(error: unknown): boolean {
  return !(error instanceof MediaError) || error.code === 'unsupported' || error.code === 'property';
}

export function identityOf({ uris, range }: Resource): string {
  return `${uris[0]} ${range?.start} ${range?.end}`;
}

/** A URI for messages, without the login and the tokens that it may have. */
export function nameOf({ uris }: Resource): string {
  return uris[0]
    .replace(/\/\/[^/]*@/, '//')
    .replace(/[?#].*/s, '')
    .slice(0, 300);
}

/** Reads what a manifest names. It tries again and at other addresses, decrypts, and measures the throughput. */
export class Fetcher implements Loader {
  readonly meter = new Meter(() => this.now());
  readonly #settings: FetchSettings;
  readonly #kept = new Map<string, Buffer>();
  /** Which of several addresses served last. */
  #mirror = 0;
  /** The server has shown that it wants the manifest's query on every request. */
  #sendsQuery = false;

  constructor(settings: FetchSettings) {
    this.#settings = settings;
  }

  now(): number {
    return this.#settings.runtime.clock.now();
  }

  async sleep(time: number, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    if (time <= 0) return;
    const wait = this.#settings.runtime.clock.waitUntil(this.now() + Math.ceil(time));
    const cancel = (): void => wait.cancel();
    signal.addEventListener('abort', cancel);
    await wait.done;
    signal.removeEventListener('abort', cancel);
    signal.throwIfAborted();
  }

  async load(resource: Resource, signal: AbortSignal): Promise<Loaded> {
    let parts: Buffer[] = [];
    let size = 0;
    let opened: Opened = { uri: resource.uris[0] };
    // A list may have changed since the try before, so it is read from its start.
    const restart = (found: Opened): void => {
      opened = found;
      parts = [];
      size = 0;
    };
    for await (const bytes of this.#read(resource, signal, restart)) {
      this.#settings.runtime.limits.enforce('textBytes', (size += bytes.length));
      parts.push(bytes);
    }
    return { ...opened, bytes: Buffer.concat(parts) };
  }

  /** All of a small file that does not change. */
  async keep(resource: Resource, signal: AbortSignal): Promise<Buffer> {
    const identity = identityOf(resource);
    const kept = this.#kept.get(identity);
    if (kept) return kept;
    const parts = [];
    let size = 0;
    for await (const bytes of this.stream(resource, signal)) {
      this.#settings.runtime.limits.enforce('frameBytes', (size += bytes.length));
      parts.push(bytes);
    }
    this.#kept.set(identity, Buffer.concat(parts));
    for (const oldest of [...this.#kept.keys()].slice(0, -MOST_KEPT)) this.#kept.delete(oldest);
    return this.#kept.get(identity)!;
  }

  /** The plain bytes as they arrive. `read` may take the place of the usual way to get the stored ones. */
  async *stream(
    resource: Resource,
    signal: AbortSignal,
    read: AsyncIterable<Buffer> = this.#read(resource, signal),
  ): AsyncGenerator<Buffer, void> {
    yield* resource.key ? decrypt(read, await this.#keyAt(resource.key.uri, signal), resource.key.iv) : read;
  }

  async #keyAt(uri: string, signal: AbortSignal): Promise<Buffer> {
    const source = { uris: [uri] };
    const key = await this.keep(source, signal);
    if (key.length !== KEY_SIZE)
      throw new MediaError(
        'corrupt',
        `the key at ${nameOf(source)} has ${key.length} bytes, and must have ${KEY_SIZE}`,
      );
    return key;
  }

  /** The same by ranges that double, for a reader that may want only the start. */
  streamStart(resource: Resource, first: number, signal: AbortSignal): AsyncGenerator<Buffer, void> {
    return this.stream(resource, signal, this.#readInSteps(resource, first, signal));
  }

  async *#readInSteps({ uris, range }: Resource, first: number, signal: AbortSignal): AsyncGenerator<Buffer, void> {
    const last = range?.end ?? Infinity;
    for (let start = range?.start ?? 0, step = first; start < last; step *= 2) {
      const end = Math.min(start + step, last);
      const { bytes } = await this.load({ uris, range: { start, end } }, signal);
      yield bytes;
      start = start + bytes.length < end ? Infinity : end;
    }
  }

  /** Without `restart`, another try goes on where the one before broke off. */
  async *#read(
    { uris, range }: Resource,
    signal: AbortSignal,
    restart?: (opened: Opened) => void,
  ): AsyncGenerator<Buffer, void> {
    const { runtime, session } = this.#settings;
    let given = 0;
    for (let attempt = 0, place = this.#mirror; ; attempt++, place++) {
      const url = this.#allowed(uris[place % uris.length]);
      if (url.protocol === 'data:') return void (yield dataOf(url));
      const sentQuery = this.#sendsQuery;
      const timed = <T extends Buffer | undefined>(work: Promise<T>): Promise<T> =>
        url.protocol === 'file:' || restart ? work : this.meter.time(work);
      let transfer: Transfer | undefined;
      try {
        const opening = Transfer.begin(runtime, { uri: url.href, range, session }, signal);
        await timed(opening.then((opened) => void (transfer = opened)));
        restart?.({ uri: transfer!.uri ?? url.href, clockOffset: transfer!.session?.clockOffset });
        for (let at = 0, bytes; (bytes = await timed(transfer!.read())); at += bytes.length) {
          const fresh = bytes.subarray(restart ? 0 : Math.max(0, given - at));
          given += fresh.length;
          if (fresh.length > 0) yield fresh;
        }
        if (uris.length > 1) this.#mirror = place % uris.length;
        return;
      } catch (thrown) {
        signal.throwIfAborted();
        const { code, message, details } = MediaError.from(thrown, 'read');
        this.#sendsQuery ||= code === 'not-authorized' && this.#lacksQuery(url);
        const round = Math.floor(attempt / uris.length);
        if (this.#sendsQuery !== sentQuery) attempt--;
        else if ((attempt + 1) % uris.length > 0) continue;
        else if (round < this.#settings.retries())
          await this.sleep(Math.min(FIRST_PAUSE * 2 ** round, LONGEST_PAUSE), signal);
        else throw new MediaError(code, message.replace(/\?\S*?(?=:? |$)/g, ''), { details, cause: thrown });
      } finally {
        await transfer?.end();
      }
    }
  }

  #lacksQuery({ origin, search }: URL): boolean {
    const { home } = this.#settings;
    return WEB.includes(home.protocol) && origin === home.origin && search === '' && home.search !== '';
  }

  /** Any other scheme may be some plugin's way into this machine. */
  #allowed(uri: string): URL {
    const url = new URL(uri);
    if (![...WEB, 'data:', this.#settings.home.protocol].includes(url.protocol)) {
      const text = `the manifest names ${nameOf({ uris: [uri] })}, which is not on the web`;
      throw new MediaError('unsupported', `${text}; only a manifest in a local file may name a local file`);
    }
    if (this.#sendsQuery && this.#lacksQuery(url)) url.search = this.#settings.home.search;
    return url;
  }
}

function dataOf({ pathname }: URL): Buffer {
  const comma = pathname.indexOf(',');
  const text = pathname
    .slice(comma + 1)
    .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.from(text, /;base64$/i.test(pathname.slice(0, comma)) ? 'base64' : 'latin1');
}
