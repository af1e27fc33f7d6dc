import { MediaError } from '@padlink/plugin-sdk';
import type { Bin, Message, Runtime } from '@padlink/plugin-sdk';
import type { UriDecodeBin } from '../decodebin/uridecodebin.js';
import { isFile, isReadFromNetwork } from '../urisourcebin/redirects.js';

/** Something to play. */
export interface Entry {
  readonly uri: string;
  readonly suburi?: string;
  /** How many playlists have led to this entry. */
  readonly depth: number;
}

/** What the application hears of a file only when its turn comes. */
const DEFERRED = new Set<Message['type']>([
  'streams-selected',
  'warning',
  'missing-plugin',
  'toc',
  'buffering',
  'error',
]);

/** One file on its way through a player, from being opened to being thrown away. */
export class PlayItem {
  readonly entry: Entry;
  readonly bin: UriDecodeBin;
  /** Resolves when the file has its pads, or has failed, or has turned out to be a playlist. */
  readonly opened: Promise<void>;
  phase: 'opening' | 'playing' | 'over' = 'opening';
  /** Why the file cannot be opened. */
  error: MediaError | undefined;
  /** The URIs of a playlist. */
  listed: readonly string[] | undefined;
  #deferred: Message[] = [];
  #settle = (): void => {};
  #ready = false;
  /** Nothing but local files has led to what is being read. */
  #isLocal: boolean;

  constructor(entry: Entry, bin: UriDecodeBin, stopped: AbortSignal) {
    this.entry = entry;
    this.bin = bin;
    this.#isLocal = isFile(entry.uri);
    this.opened = new Promise((resolve) => {
      this.#settle = () => {
        stopped.removeEventListener('abort', this.#settle);
        resolve();
      };
    });
    stopped.addEventListener('abort', this.#settle);
    bin.on('no-more-pads', () => {
      this.#ready = true;
      this.#settle();
    });
  }

  /** Starts the file ahead of its turn. A live one shows its streams only once it plays, and is not waited for. */
  open(): void {
    // Started by hand, so that a failure to open the file is not the player's.
    this.bin.stateLocked = true;
    const opening = this.bin.setState('paused').then((change) => change === 'no-preroll' && this.#settle());
    opening.catch(() => {});
  }

  /** Takes note of a message from before its turn, and says whether that is to be kept from the application for now. */
  defers(message: Message): boolean {
    // The decoder follows alternatives itself.
    if (message.type === 'redirect' && message.alternatives)
      this.#isLocal &&= message.entries.every(({ uri }) => isFile(uri));
    else if (message.type === 'redirect' && !this.#ready) {
      this.listed = message.entries.map(({ uri }) => uri);
      this.#settle();
    }
    if (message.type === 'error' && !message.atEnd && !this.#ready) {
      if (!this.listed) this.error ??= message.error;
      this.#settle();
      return true;
    }
    // It has turned out to be live only now, as a session description does once it has been read.
    if (message.type === 'latency' && this.bin.live) this.#settle();
    if (!DEFERRED.has(message.type)) return false;
    if (message.type === 'buffering') this.#deferred = this.#deferred.filter(({ type }) => type !== 'buffering');
    this.#deferred.push(message);
    return true;
  }

  /** Gives up the wait for the file to open. */
  abandon(): void {
    this.phase = 'over';
    this.#settle();
  }

  /** Posts the messages that were kept back, as its turn has come. */
  releaseDeferred(): void {
    for (const message of this.#deferred.splice(0)) message.source.post(message);
  }

  /** Has the player post what was kept back of a file that will not play. */
  postDeferred(player: Bin): void {
    for (const message of this.#deferred.splice(0)) if (message.type !== 'buffering') player.post(message);
  }

  /** The playlist's entries, without the local ones if the playlist is remote. `refuse` is told of each. */
  entries(runtime: Runtime, refuse: (error: MediaError) => void): Entry[] {
    const depth = this.entry.depth + 1;
    runtime.limits.enforce('redirects', depth);
    return (this.listed ?? []).flatMap((uri) => {
      if (this.#isLocal || isReadFromNetwork(runtime, uri)) return [{ uri, depth }];
      const text = `a remote playlist may lead only to what an installed network source reads, so ${uri} is left out`;
      refuse(new MediaError('not-authorized', text));
      return [];
    });
  }
}
