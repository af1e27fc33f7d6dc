import { setImmediate as nextTurn } from 'node:timers/promises';
import { MediaError } from '@padlink/plugin-sdk';
import type { Bin } from '@padlink/plugin-sdk';
import type { Entry, PlayItem } from './play-item.js';

export interface PlayQueueHost {
  readonly bin: Bin;
  /** Aborts when the player stops. */
  readonly signal: AbortSignal;
  /** Asks the application for more, and says whether anyone heard. */
  ask(): boolean;
  add(entry: Entry): Promise<PlayItem>;
  remove(item: PlayItem): Promise<void>;
  /** The next item is known, or that there is none. */
  prepared(): void;
  fail(error: unknown): void;
}

/** What a player is to play next. The queue opens that ahead of time, and replaces a playlist by its entries. */
export class PlayQueue {
  /** The item that follows, which is open or else has an error that is the player's. */
  next: PlayItem | undefined;
  /** Resolves when `next` is set, or there is nothing to set it to. */
  preparing: Promise<void> | undefined;
  /** The one whose opening is being waited for. */
  opening: PlayItem | undefined;
  readonly #host: PlayQueueHost;
  /** Entries of playlists, and after them the application's: those that are kept, and at most one more. */
  #entries: Entry[] = [];
  readonly #kept = new WeakSet<Entry>();
  /** The application was asked what follows, and has not said. */
  #asked = false;
  /** Something of the playlist that is being followed has played. */
  #playedAny = false;

  constructor(host: PlayQueueHost) {
    this.#host = host;
  }

  /** Whether more of a playlist may be to come. */
  get continuesPlaylist(): boolean {
    return this.next ? this.next.entry.depth > 0 : this.preparing !== undefined || this.#hasListed;
  }

  /** Takes what the application wants next, in the place of what it wanted before unless that was opened. */
  offer(entry: Entry): void {
    this.#entries = [...this.#entries.filter((each) => each.depth > 0 || this.#kept.has(each)), entry];
    if (this.#asked) queueMicrotask(() => this.#entries.length > 0 && this.prepare());
    this.#asked = false;
  }

  /** Keeps a later offer from replacing the present one, which a skip is about to go to. */
  keepOffered(): void {
    for (const entry of this.#entries) this.#kept.add(entry);
  }

  /** Begins to find `next`, unless that is under way or done. */
  prepare(first?: PlayItem): void {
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
    this.#playedAny = (this.next?.entry.depth ?? 0) > 0;
    this.next = undefined;
  }

  /** An answer from the application would now be too late to follow on. */
  stopAsking(): void {
    this.#asked = false;
  }

  /** Says whether an entry is waiting to be opened, after asking for one if need be. */
  refill(): boolean {
    if (this.#entries.length > 0) return true;
    this.#asked = true;
    if (!this.#host.ask()) this.#asked = false;
    return this.#entries.length > 0;
  }

  get #hasListed(): boolean {
    return (this.#entries.at(0)?.depth ?? 0) > 0;
  }

  async #openNext(): Promise<PlayItem | undefined> {
    const entry = this.refill() ? this.#entries.shift() : undefined;
    if (!entry) return undefined;
    if (entry.depth === 0) this.#playedAny = false;
    const item = await this.#host.add(entry);
    item.open();
    return item;
  }

  /** Opens entries until one can be played, or is one whose failure is the player's. */
  async #findNext(first: PlayItem | undefined): Promise<PlayItem | undefined> {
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
      const isSkippable = item.entry.depth > 0 && (this.#hasListed || this.#playedAny);
      if (item.error && (!isSkippable || item.error.details.limit === 'redirects')) return item;
      item.postDeferred(bin);
      if (item.error) bin.post({ type: 'warning', error: item.error });
      // An empty or absent file can fail with no I/O to wait for, and a playlist may hold any number of them.
      await nextTurn();
      signal.throwIfAborted();
    }
    return undefined;
  }

  #follow(item: PlayItem): void {
    const { bin } = this.#host;
    try {
      const entries = item.entries(bin.runtime, (error) => bin.postWarning(error));
      if (entries.length === 0) throw new MediaError('empty', 'the playlist has nothing that may be played');
      this.#entries = entries.concat(this.#entries);
      this.#asked = false;
    } catch (error) {
      item.error = MediaError.from(error);
    }
  }
}
