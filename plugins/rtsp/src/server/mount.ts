import type { Login } from '../protocol/address.js';
import type { Media } from './media.js';

/** One client's hold on some media. */
export interface Lease {
  readonly media: Media;
  release(): void;
}

interface Opening {
  readonly media: Promise<Media>;
  readonly stopper: AbortController;
  holders: number;
}

/** What is served under one path. Its source runs only while a client holds it, once for all unless it is stored media. */
export class Mount {
  readonly #open = new Set<Opening>();
  readonly #closing = new Set<Promise<unknown>>();
  #shared: Opening | undefined;

  constructor(
    private readonly openMedia: (signal: AbortSignal) => Promise<Media>,
    readonly login: Login | undefined,
  ) {}

  /** Rejects when `signal` aborts, if the media is not ready by then. */
  async acquire(signal: AbortSignal): Promise<Lease> {
    const isFirst = !this.#shared;
    const opening = (this.#shared ??= this.#begin());
    let isHeld = true;
    const release = (): void => {
      if (isHeld && --opening.holders === 0) this.#close(opening);
      isHeld = false;
    };
    opening.holders++;
    try {
      const media = await new Promise<Media>((resolve, reject) => {
        const abort = (): void => reject(signal.reason as Error);
        signal.addEventListener('abort', abort);
        opening.media.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
      });
      if (isFirst || !media.stored) return { media, release };
    } catch (error) {
      release();
      throw error;
    }
    // Only once a source has started does it show whether it can be shared.
    release();
    return this.acquire(signal);
  }

  async close(): Promise<void> {
    for (const opening of this.#open) this.#close(opening);
    await Promise.all(this.#closing);
  }

  #begin(): Opening {
    const stopper = new AbortController();
    const retire = (): void => void (this.#shared === opening && (this.#shared = undefined));
    const media = this.openMedia(stopper.signal).then((opened) => {
      if (opened.stored) retire();
      else opened.feed.onEnded = retire;
      opened.signal.addEventListener('abort', retire);
      return opened;
    });
    const opening = { media, stopper, holders: 0 };
    media.catch(retire);
    this.#open.add(opening);
    return opening;
  }

  #close(opening: Opening): void {
    if (this.#shared === opening) this.#shared = undefined;
    if (!this.#open.delete(opening)) return;
    opening.stopper.abort();
    const closed = opening.media.then((media) => media.close()).catch(() => {});
    this.#closing.add(closed);
    void closed.then(() => this.#closing.delete(closed));
  }
}
