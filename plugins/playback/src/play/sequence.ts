import { MediaError, SECOND, SrcPad } from '@padlink/plugin-sdk';
import type { Bin, Message, Pad, SinkPad } from '@padlink/plugin-sdk';
import { discard } from '../dynamic-bin.js';
import type { UriDecodeBin } from '../uridecodebin.js';
import { Item } from './item.js';
import type { Entry } from './item.js';
import type { Input, Joiner, JoinerListener } from './joiner.js';
import type { Outputs } from './outputs.js';

/** How long before a file ends the next one is opened. */
const NOTICE = 3 * SECOND;

export interface SequenceHost {
  readonly bin: Bin;
  readonly joiner: Joiner;
  readonly outputs: Outputs;
  /** Aborts when the player stops. */
  readonly signal: AbortSignal;
  makeDecoder(entry: Entry): Promise<UriDecodeBin>;
  /** Asks the application for more, and says whether anyone heard. */
  ask(): boolean;
  /** It is the turn of an entry, which may have failed. */
  began(entry: Entry): void;
  /** Says whether the player has nothing for its sinks yet. */
  setBusy(busy: boolean): void;
}

/** The files of a player in their order: it opens the next while one plays, and puts a playlist's in its place. */
export class Sequence implements JoinerListener {
  current: Item | undefined;
  readonly #host: SequenceHost;
  readonly #items = new Set<Item>();
  #queue: Entry[] = [];
  /** Resolves when `#next` is set, or there is nothing to set it to. */
  #preparing: Promise<void> | undefined;
  #next: Item | undefined;
  #switching: Promise<void> | undefined;
  /** The application was asked what follows, and has not said. */
  #asked = false;
  /** The current file is damaged, so the player fails at its end. */
  #doomed = false;
  /** Something of the playlist that is being followed has played. */
  #heardAny = false;
  /** The timestamp at which to look again at how near the end is. */
  #checkAt = -Infinity;

  constructor(host: SequenceHost) {
    this.#host = host;
    host.joiner.listener = this;
  }

  /** The decoders of the files that are open, latest first. */
  get decoders(): UriDecodeBin[] {
    return [...this.#items]
      .filter(({ phase }) => phase !== 'over')
      .map(({ bin }) => bin)
      .reverse();
  }

  /** Adds the first file, which the player starts along with itself. */
  async begin(entry: Entry): Promise<void> {
    this.#host.setBusy(true);
    this.#prepare(await this.#add(entry));
  }

  /** Takes the application's answer to what follows. At other times it does nothing. */
  offer(entry: Entry): void {
    if (!this.#asked) return;
    [this.#asked, this.#queue] = [false, [entry]];
    queueMicrotask(() => this.#queue.length > 0 && this.#prepare());
  }

  /** Leaves the current file at once. Resolves with `false`, and changes nothing, if none follows. */
  async skip(): Promise<boolean> {
    await this.#switching;
    const leaving = this.current;
    this.#prepare();
    await this.#preparing;
    await this.#switching;
    if (!leaving || this.current !== leaving) return this.current !== leaving;
    if (!this.#next || this.#host.signal.aborted) return false;
    leaving.phase = 'over';
    this.#doomed = false;
    this.#host.setBusy(true);
    await (this.#switching = this.#host.joiner.cut(() => leaving.bin.setState('null').then(() => {})));
    this.#switching = undefined;
    this.#advance();
    await this.#switched();
    return true;
  }

  progressed({ pad, reached, segment }: Input): void {
    if (reached === undefined || Math.abs(reached - this.#checkAt) < SECOND / 4) return;
    this.#checkAt = reached;
    const duration = pad.queryPeer({ type: 'duration', format: 'time' }) ?? Infinity;
    if (segment && segment.rate > 0 && duration - reached <= NOTICE * segment.rate) this.#prepare();
  }

  drained(): void {
    if (!this.#doomed && !this.#host.joiner.isReversed) this.#prepare();
    this.#advance();
  }

  /** Sees the messages from inside the player, and says whether one goes no further. */
  intercept(message: Message): boolean {
    let child = message.source;
    while (child.parent && child.parent !== this.#host.bin) child = child.parent;
    const item = [...this.#items].find(({ bin }) => bin === child);
    if (!item || item.phase === 'over') return item !== undefined;
    if (item.phase === 'playing') return message.type === 'error' && this.#survives(item, message);
    const isFirst = !this.current && item.entry.depth === 0 && !item.listed;
    return (
      (!isFirst || message.type === 'redirect' || (message.type === 'error' && !!message.atEnd)) && item.defers(message)
    );
  }

  #switched(): Promise<void> | undefined {
    return this.#switching;
  }

  /** A playlist goes on after an entry that fails. */
  #survives(item: Item, { error, atEnd }: Message & { type: 'error' }): boolean {
    const followed = this.#next ? this.#next.entry.depth > 0 : this.#preparing || this.#queue.at(0)?.depth;
    if (item.entry.depth === 0 || !followed) {
      this.#doomed = true;
      return false;
    }
    this.#host.bin.post({ type: 'warning', error });
    if (atEnd) return true;
    item.phase = 'over';
    this.#host.joiner.abandon();
    this.drained();
    return true;
  }

  async #add(entry: Entry): Promise<Item> {
    const { bin, joiner, signal } = this.#host;
    const item = new Item(entry, await this.#host.makeDecoder(entry), signal);
    signal.throwIfAborted();
    const inputs = new WeakMap<Pad, SinkPad>();
    item.bin.on('pad-added', (pad) => {
      if (!(pad instanceof SrcPad) || !pad.stream) return;
      const input = joiner.addInput(item, pad.stream.type);
      inputs.set(pad, input);
      pad.link(input);
    });
    item.bin.on('pad-removed', (pad) => {
      if (item.phase === 'playing' && !signal.aborted) joiner.removeInputs(item, inputs.get(pad));
    });
    this.#items.add(item);
    bin.add(item.bin);
    return item;
  }

  /** Gives the streams that are selected now their sinks. */
  async reconnect(): Promise<void> {
    const { joiner, outputs } = this.#host;
    await outputs.provide(this.current?.bin.selectedStreams ?? []);
    joiner.connect();
  }

  async #remove(item: Item): Promise<void> {
    item.phase = 'over';
    this.#host.joiner.removeInputs(item);
    await discard(item.bin);
    this.#items.delete(item);
  }

  #fail = (error: unknown): void => void (this.#host.signal.aborted || this.#host.bin.postError(error));

  #prepare(first?: Item): void {
    if (this.#preparing || this.#next || (this.#asked && !first)) return;
    this.#preparing = this.#findNext(first)
      .then((item) => {
        [this.#next, this.#preparing] = [item, undefined];
        this.#advance();
      })
      .catch(this.#fail);
  }

  async #openNext(): Promise<Item | undefined> {
    if (this.#queue.length === 0) {
      this.#asked = true;
      if (!this.#host.ask()) this.#asked = false;
    }
    const entry = this.#queue.shift();
    if (!entry) return undefined;
    if (entry.depth === 0) this.#heardAny = false;
    const item = await this.#add(entry);
    // It is started by hand, so that a failure to open it is not the player's.
    item.bin.stateLocked = true;
    item.bin.setState('paused').catch(() => {});
    return item;
  }

  /** Opens entries until one can be played, or is one whose failure is the player's. */
  async #findNext(first: Item | undefined): Promise<Item | undefined> {
    const { bin, signal } = this.#host;
    // So that `#preparing` is set before the application is asked.
    await Promise.resolve();
    for (let item = first ?? (await this.#openNext()); item; item = await this.#openNext()) {
      await item.opened;
      signal.throwIfAborted();
      if (!item.listed && !item.error) return item;
      await this.#remove(item);
      if (item.listed) this.#follow(item);
      const isSpared = item.entry.depth > 0 && (this.#queue.length > 0 || this.#heardAny);
      if (item.error && (!isSpared || item.error.details.limit === 'redirects')) return item;
      for (const message of item.takeDeferred()) if (message.type !== 'buffering') bin.post(message);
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
    } catch (error) {
      item.error = MediaError.from(error);
    }
  }

  /** Once the current file has passed and it is known what follows, goes on with that or ends. */
  #advance(): void {
    const { joiner, signal } = this.#host;
    if (this.#switching || !joiner.isDrained || signal.aborted) return;
    if (this.#doomed || joiner.isReversed) return this.#end();
    if (this.#preparing) return;
    const next = this.#next;
    if (next && !next.error) {
      this.#switching = this.#switchTo(next).then(() => {
        this.#switching = undefined;
        this.#advance();
      }, this.#fail);
      return;
    }
    if (next?.error) this.#report(next, next.error);
    this.#end();
  }

  #end(): void {
    this.#asked = false;
    this.#host.joiner.end();
  }

  #report(item: Item, error: MediaError): void {
    const { bin } = this.#host;
    this.#host.began(item.entry);
    for (const message of item.takeDeferred()) if (message.type !== 'buffering') bin.post(message);
    bin.post({ type: 'error', error, atEnd: this.current?.phase === 'playing' });
  }

  async #switchTo(item: Item): Promise<void> {
    const { bin, joiner, outputs, signal } = this.#host;
    await outputs.provide(item.bin.selectedStreams);
    signal.throwIfAborted();
    // A seek has brought the current file back meanwhile.
    if (!joiner.isDrained) return joiner.connect();
    const previous = this.current;
    if (previous) outputs.keepAudioFormat();
    [this.current, this.#next, this.#checkAt, item.phase] = [item, undefined, -Infinity, 'playing'];
    this.#heardAny = item.entry.depth > 0;
    joiner.play(item);
    this.#host.began(item.entry);
    for (const message of item.takeDeferred()) message.source.post(message);
    this.#host.setBusy(false);
    item.bin.stateLocked = false;
    if (previous) await this.#remove(previous);
    if (!signal.aborted && (previous || item.entry.depth > 0)) await item.bin.syncStateWithParent();
    const isIdle = (): boolean => !this.current?.bin.streams.some(({ type }) => type === 'video');
    if (isIdle()) void outputs.closeWindow(isIdle).catch(this.#fail);
    if (!bin.isSink) throw new MediaError('unsupported', 'there is no audio or video that ends in a sink');
  }
}
