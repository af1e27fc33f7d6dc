import { SECOND, SrcPad } from '@padlink/plugin-sdk';
import type { Bin, MediaError, Message, Pad, SinkPad } from '@padlink/plugin-sdk';
import { discard } from '../dynamic-bin.js';
import type { UriDecodeBin } from '../decodebin/uridecodebin.js';
import { PlayItem } from './play-item.js';
import type { Entry } from './play-item.js';
import type { Input, GaplessConcat, ConcatListener } from './gapless-concat.js';
import { PlayQueue } from './play-queue.js';
import type { PlaySink } from './play-sink.js';

/** How long before a file ends the next one is opened. */
const NOTICE = 3 * SECOND;

export interface SequencerHost {
  readonly bin: Bin;
  readonly concat: GaplessConcat;
  readonly playSink: PlaySink;
  /** Aborts when the player stops. */
  readonly signal: AbortSignal;
  makeDecoder(entry: Entry): Promise<UriDecodeBin>;
  /** Asks the application for more, and says whether anyone heard. */
  ask(): boolean;
  /** The turn of an entry has come, though it may have failed. */
  began(entry: Entry): void;
  /** Says whether the player has nothing for its sinks yet. */
  setBusy(busy: boolean): void;
}

/** Takes a player from one file to the next, and decides what the application hears of each. */
export class Sequencer implements ConcatListener {
  current: PlayItem | undefined;
  readonly #host: SequencerHost;
  readonly #items = new Set<PlayItem>();
  readonly #queue: PlayQueue;
  /** A call of `skip` is waiting for the next file to open. */
  #skipPending = false;
  /** The file that the player starts along with itself, whose messages need not wait. */
  #first: PlayItem | undefined;
  #announced: PlayItem | undefined;
  #switching: Promise<void> | undefined;
  /** The current file is damaged, so the player fails at its end. */
  #failsAtEnd = false;
  /** The timestamp at which to look again at how near the end is. */
  #checkAt = -Infinity;
  /** The latest `buffering` message that the application got, while that is below 100 percent. */
  #filling: { readonly item: PlayItem; readonly message: Message & { type: 'buffering' } } | undefined;

  constructor(host: SequencerHost) {
    this.#host = host;
    this.#queue = new PlayQueue({
      bin: host.bin,
      signal: host.signal,
      ask: () => host.ask(),
      add: (entry) => this.#add(entry),
      remove: (item) => this.#remove(item),
      prepared: () => this.#advance(),
      fail: this.#fail,
    });
    host.concat.listener = this;
  }

  /** The decoders of the files that are open, latest first. A player that is stopping has none. */
  get decoders(): UriDecodeBin[] {
    if (this.#host.signal.aborted) return [];
    return [...this.#items]
      .filter(({ phase }) => phase !== 'over')
      .map(({ bin }) => bin)
      .reverse();
  }

  /** The decoder of what plays, or is the first to. */
  get decoder(): UriDecodeBin | undefined {
    return this.#host.signal.aborted ? undefined : (this.current?.bin ?? this.decoders.at(0));
  }

  /** Adds the first file, which the player starts along with itself. */
  async begin(entry: Entry): Promise<void> {
    this.#host.setBusy(true);
    this.#queue.prepare((this.#first = await this.#add(entry)));
  }

  /** Takes what the application wants to follow. */
  offer(entry: Entry): void {
    this.#queue.offer(entry);
  }

  /** Notes that `skip` will be called. If a slow file can be given up at once instead, returns the outcome of that. */
  requestSkip(): Promise<boolean> | undefined {
    if (this.#host.signal.aborted) return undefined;
    this.#queue.keepOffered();
    return this.#passOver() ? this.#settled().then(() => true) : undefined;
  }

  /** Leaves the current file at once. Resolves with `false`, and changes nothing, if none follows. */
  async skip(): Promise<boolean> {
    return this.#passOver() ? this.#settled().then(() => true) : this.#leave();
  }

  progressed({ pad, reached, segment }: Input): void {
    if (reached === undefined || Math.abs(reached - this.#checkAt) < SECOND / 4) return;
    this.#checkAt = reached;
    const duration = pad.queryPeer({ type: 'duration', format: 'time' }) ?? Infinity;
    if (segment && segment.rate > 0 && duration - reached <= NOTICE * segment.rate) this.#queue.prepare();
  }

  drained(): void {
    if (!this.#failsAtEnd && !this.#host.concat.isReversed) this.#queue.prepare();
    this.#advance();
  }

  /** Sees the messages from inside the player, and says whether one goes no further. */
  intercept(message: Message): boolean {
    let child = message.source;
    while (child.parent && child.parent !== this.#host.bin) child = child.parent;
    const item = [...this.#items].find(({ bin }) => bin === child);
    if (!item || item.phase === 'over') return item !== undefined;
    if (this.#withholds(item, message)) return true;
    if (message.type === 'buffering') this.#filling = message.percent < 100 ? { item, message } : undefined;
    return false;
  }

  /** Gives the streams that are selected now their sinks. */
  async reconnect(): Promise<void> {
    const { concat, playSink } = this.#host;
    await playSink.provide(this.current?.bin.selectedStreams ?? []);
    concat.connect();
  }

  #withholds(item: PlayItem, message: Message): boolean {
    if (item.phase === 'playing') return message.type === 'error' && this.#skipsFailedEntry(item, message);
    if (message.type === 'buffering' && !this.current) return false;
    const isFirst = item === this.#first && !item.listed;
    const steers = message.type === 'redirect' || (message.type === 'error' && !!message.atEnd);
    return (!isFirst || steers) && item.defers(message);
  }

  /** An application that has paused for a file to fill must not wait for one that is gone. */
  #endBuffering(item: PlayItem | undefined): void {
    const filling = this.#filling;
    if (!filling || filling.item !== item) return;
    this.#filling = undefined;
    this.#host.bin.post({ ...filling.message, percent: 100, timeLeft: 0 });
  }

  #announce(item: PlayItem): void {
    if (this.#announced !== item) this.#host.began((this.#announced = item).entry);
  }

  /** Resolves when no file is being opened or switched to. */
  async #settled(): Promise<void> {
    await this.#queue.preparing;
    await this.#switching;
  }

  /** Gives up a file that is slow to open, if the listener is waiting for it and another follows. */
  #passOver(): boolean {
    const { opening } = this.#queue;
    const isAwaited = this.#skipPending || this.#host.concat.isDrained;
    if (opening?.phase !== 'opening' || !isAwaited) return false;
    // An application answers with the file after the one that it last heard of.
    this.#announce(opening);
    if (!this.#queue.refill()) return false;
    opening.abandon();
    return true;
  }

  async #leave(): Promise<boolean> {
    const { concat, signal } = this.#host;
    // A live source shows its streams only once it plays, which may take a later call.
    if (!this.current && this.#first?.bin.live) return false;
    await (this.current ? this.#switching : this.#settled());
    const leaving = this.current;
    if (!leaving) return false;
    this.#queue.prepare();
    this.#skipPending = true;
    await this.#settled();
    this.#skipPending = false;
    if (this.current !== leaving) return true;
    if (!this.#queue.next || signal.aborted) return false;
    leaving.phase = 'over';
    this.#failsAtEnd = false;
    this.#host.setBusy(true);
    await (this.#switching = concat.cut(() => leaving.bin.setState('null').then(() => {})));
    this.#switching = undefined;
    this.#advance();
    await this.#settled();
    return true;
  }

  /** A playlist goes on after an entry that fails. */
  #skipsFailedEntry(item: PlayItem, { error, atEnd }: Message & { type: 'error' }): boolean {
    if (item.entry.depth === 0 || !this.#queue.continuesPlaylist) {
      this.#failsAtEnd = true;
      return false;
    }
    this.#host.bin.post({ type: 'warning', error });
    if (atEnd) return true;
    item.phase = 'over';
    this.#host.concat.abandon();
    this.drained();
    return true;
  }

  async #add(entry: Entry): Promise<PlayItem> {
    const { bin, concat, signal } = this.#host;
    const item = new PlayItem(entry, await this.#host.makeDecoder(entry), signal);
    signal.throwIfAborted();
    const inputs = new WeakMap<Pad, SinkPad>();
    item.bin.on('pad-added', (pad) => {
      if (!(pad instanceof SrcPad) || !pad.stream) return;
      const input = concat.addInput(item, pad.stream.type);
      inputs.set(pad, input);
      pad.link(input);
    });
    item.bin.on('pad-removed', (pad) => {
      if (item.phase === 'playing' && !signal.aborted) concat.removeInputs(item, inputs.get(pad));
    });
    this.#items.add(item);
    bin.add(item.bin);
    return item;
  }

  async #remove(item: PlayItem): Promise<void> {
    item.phase = 'over';
    this.#endBuffering(item);
    this.#host.concat.removeInputs(item);
    await discard(item.bin);
    this.#items.delete(item);
  }

  #fail = (error: unknown): void => void (this.#host.signal.aborted || this.#host.bin.postError(error));

  /** Once the current file has passed and it is known what follows, goes on with that or ends. */
  #advance(): void {
    const { concat, signal } = this.#host;
    if (this.#switching || !concat.isDrained || signal.aborted) return;
    if (this.#failsAtEnd || concat.isReversed) return this.#end();
    const { next, preparing } = this.#queue;
    if (preparing) return;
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
    this.#queue.stopAsking();
    this.#host.concat.end();
  }

  #report(item: PlayItem, error: MediaError): void {
    const { bin } = this.#host;
    this.#announce(item);
    item.postDeferred(bin);
    bin.post({ type: 'error', error, atEnd: this.current?.phase === 'playing' });
  }

  async #switchTo(item: PlayItem): Promise<void> {
    const { concat, playSink, signal } = this.#host;
    await playSink.provide(item.bin.selectedStreams);
    signal.throwIfAborted();
    // A seek has brought the current file back meanwhile.
    if (!concat.isDrained) return concat.connect();
    const previous = this.current;
    if (previous) playSink.keepAudioFormat();
    this.current = item;
    this.#checkAt = -Infinity;
    item.phase = 'playing';
    this.#queue.take();
    concat.play(item, item.bin.live);
    this.#announce(item);
    this.#endBuffering(previous);
    item.releaseDeferred();
    this.#host.setBusy(false);
    item.bin.stateLocked = false;
    if (previous) await this.#remove(previous);
    if (!signal.aborted && item !== this.#first) await item.bin.syncStateWithParent();
    const isIdle = (): boolean => !this.current?.bin.streams.some(({ type }) => type === 'video');
    // A live source may be yet to show its streams.
    if (isIdle() && !item.bin.live) void playSink.closeWindow(isIdle).catch(this.#fail);
  }
}
