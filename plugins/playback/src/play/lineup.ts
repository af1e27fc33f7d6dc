import { MediaError } from '@padlink/plugin-sdk';
import type { Bin } from '@padlink/plugin-sdk';
import type { Entry, Item } from './item.js';

export interface LineupHost {
  readonly bin: Bin;
  /** Aborts when the player stops. */
  readonly signal: AbortSignal;
  /** Asks the application for more, and says whether anyone heard. */
  ask(): boolean;
  add(entry: Entry): Promise<Item>;
  remove(item: Item): Promise<void>;
  /** It is known what follows, which may be nothing. */
  prepared(): void;
  fail(error: unknown): void;
}

/** What a player is to play next. It opens that ahead of time, and puts a playlist's entries in its place. */
export class Lineup {
  /** It is open, or else has an error that is the player's. */
  next: Item | undefined;
  /** Resolves when `next` is set, or there is nothing to set it to. */
  preparing: Promise<void> | undefined;
  /** The one whose opening is being waited for. */
  opening: Item | undefined;
  readonly #host: LineupHost;
  /** Entries of playlists, and after them at most one from the application. */
  #queue: Entry[] = [];
  /** The application was asked what follows, and has not said. */
  #asked = false;
  /** Something of the playlist that is being followed has played. */
  #heardAny = false;

  constructor(host: LineupHost) {
    this.#host = host;
  }

  /** Whether more of a playlist may be to come. */
  get continuesPlaylist(): boolean {
    return this.next ? this.next.entry.depth > 0 : this.preparing !== undefined || this.#hasListed;
  }

  /** Takes what the application wants next, in the place of what it wanted before unless that was opened. */
  offer(entry: Entry): void {
    this.#queue = [...this.#queue.filter(({ depth }) => depth > 0), entry];
    if (this.#asked) queueMicrotask(() => this.#queue.length > 0 && this.prepare());
    this.#asked = false;
  }

  /** Begins to find `next`, unless that is under way or done. */
  prepare(first?: Item): void {
    if (this.preparing || this.next || this.#asked) return;
    this.preparing = this.#findNext(first)
      .then((item) => {
        this.next = item;
        this.preparing = undefined;
        this.#host.prepared();
      })
      .catch((error) => this.#host.fail(error));
  }

  /** `next` has begun to play. */
  take(): void {
    this.#heardAny = (this.next?.entry.depth ?? 0) > 0;
    this.next = undefined;
  }

  /** It is too late for an answer from the application to follow on. */
  stopAsking(): void {
    this.#asked = false;
  }

  /** Says whether an entry is waiting to be opened, after asking for one if need be. */
  refill(): boolean {
    if (this.#queue.length > 0) return true;
    this.#asked = true;
    if (!this.#host.ask()) this.#asked = false;
    return this.#queue.length > 0;
  }

  get #hasListed(): boolean {
    return (this.#queue.at(0)?.depth ?? 0) > 0;
  }

  async #openNext(): Promise<Item | undefined> {
    const entry = this.refill() ? this.#queue.shift() : undefined;
    if (!entry) return undefined;
    if (entry.depth === 0) this.#heardAny = false;
    const item = await this.#host.add(entry);
    // It is started by hand, so that a failure to open it is not the player's.
    item.bin.stateLocked = true;
    item.bin.setState('paused').catch(() => {});
    return item;
  }

  /** Opens entries until one can be played, or is one whose failure is the player's. */
  async #findNext(first: Item | undefined): Promise<Item | undefined> {
    const { bin, signal } = this.#host;
    // So that `preparing` is set before the application is asked.
    await Promise.resolve();
    for (let item = first ?? (await this.#openNext()); item; item = await this.#openNext()) {
      this.opening = item;
      await item.opened;
      this.opening = undefined;
      signal.throwIfAborted();
      if (item.phase !== 'over' && !item.listed && !item.error) return item;
      await this.#host.remove(item);
      if (item.listed) this.#follow(item);
      const isSpared = item.entry.depth > 0 && (this.#hasListed || this.#heardAny);
      if (item.error && (!isSpared || item.error.details.limit === 'redirects')) return item;
      item.postDeferred(bin);
      if (item.error) bin.post({ type: 'warning', error: item.error });
    }
    return undefined;
  }

  #follow(item: Item): void {
    const { bin } = this.#host;
    try {
      const entries = item.entries(bin.runtime, (error) => bin.postWarning(error));
      if (entries.length === 0) throw new MediaError('empty', 'the playlist has nothing that may be played');
      this.#queue = entries.concat(this.#queue);
      this.#asked = false;
    } catch (error) {
      item.error = MediaError.from(error);
    }
  }
}
