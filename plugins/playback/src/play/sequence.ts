import { SECOND, SrcPad } from '@padlink/plugin-sdk';
import type { Bin, MediaError, Message, Pad, SinkPad } from '@padlink/plugin-sdk';
import { discard } from '../dynamic-bin.js';
import { Serial } from '../serial.js';
import type { UriDecodeBin } from '../uridecodebin.js';
import { Item } from './item.js';
import type { Entry } from './item.js';
import type { Input, Joiner, JoinerListener } from './joiner.js';
import { Lineup } from './lineup.js';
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

/** The files of a player in their order: it goes from one to the next, and decides what the application hears of each. */
export class Sequence implements JoinerListener {
  current: Item | undefined;
  readonly #host: SequenceHost;
  readonly #items = new Set<Item>();
  readonly #lineup: Lineup;
  readonly #skips = new Serial();
  /** A call of `skip` is waiting for the next file to open. */
  #impatient = false;
  /** The file that the player starts along with itself, whose messages need not wait. */
  #first: Item | undefined;
  #announced: Item | undefined;
  #switching: Promise<void> | undefined;
  /** The current file is damaged, so the player fails at its end. */
  #doomed = false;
  /** The timestamp at which to look again at how near the end is. */
  #checkAt = -Infinity;
  /** The latest `buffering` message that the application got, while that is below 100 percent. */
  #filling: { readonly item: Item; readonly message: Message & { type: 'buffering' } } | undefined;

  constructor(host: SequenceHost) {
    this.#host = host;
    this.#lineup = new Lineup({
      bin: host.bin,
      signal: host.signal,
      ask: () => host.ask(),
      add: (entry) => this.#add(entry),
      remove: (item) => this.#remove(item),
      prepared: () => this.#advance(),
      fail: this.#fail,
    });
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
    this.#lineup.prepare((this.#first = await this.#add(entry)));
  }

  /** Takes what the application wants to follow. */
  offer(entry: Entry): void {
    this.#lineup.offer(entry);
  }

  /** Leaves the current file at once. Resolves with `false`, and changes nothing, if none follows. */
  async skip(): Promise<boolean> {
    if (this.#passOver()) return this.#settled().then(() => true);
    return (await this.#skips.later(this.#host.signal, () => this.#leave())) ?? false;
  }

  progressed({ pad, reached, segment }: Input): void {
    if (reached === undefined || Math.abs(reached - this.#checkAt) < SECOND / 4) return;
    this.#checkAt = reached;
    const duration = pad.queryPeer({ type: 'duration', format: 'time' }) ?? Infinity;
    if (segment && segment.rate > 0 && duration - reached <= NOTICE * segment.rate) this.#lineup.prepare();
  }

  drained(): void {
    if (!this.#doomed && !this.#host.joiner.isReversed) this.#lineup.prepare();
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
    const { joiner, outputs } = this.#host;
    await outputs.provide(this.current?.bin.selectedStreams ?? []);
    joiner.connect();
  }

  #withholds(item: Item, message: Message): boolean {
    if (item.phase === 'playing') return message.type === 'error' && this.#survives(item, message);
    if (message.type === 'buffering' && !this.current) return false;
    const isFirst = item === this.#first && !item.listed;
    const steers = message.type === 'redirect' || (message.type === 'error' && !!message.atEnd);
    return (!isFirst || steers) && item.defers(message);
  }

  /** An application that has paused for a file to fill must not wait for one that is gone. */
  #endBuffering(item: Item | undefined): void {
    const filling = this.#filling;
    if (!filling || filling.item !== item) return;
    this.#filling = undefined;
    this.#host.bin.post({ ...filling.message, percent: 100, timeLeft: 0 });
  }

  #announce(item: Item): void {
    if (this.#announced !== item) this.#host.began((this.#announced = item).entry);
  }

  /** Resolves when no file is being opened or switched to. */
  async #settled(): Promise<void> {
    await this.#lineup.preparing;
    await this.#switching;
  }

  /** Gives up a file that is slow to open, if the listener is waiting for it and another follows. */
  #passOver(): boolean {
    const { opening } = this.#lineup;
    const isAwaited = this.#impatient || this.#host.joiner.isDrained;
    if (opening?.phase !== 'opening' || !isAwaited) return false;
    // An application answers with the file after the one that it last heard of.
    this.#announce(opening);
    if (!this.#lineup.refill()) return false;
    opening.abandon();
    return true;
  }

  async #leave(): Promise<boolean> {
    const { joiner, signal } = this.#host;
    await (this.current ? this.#switching : this.#settled());
    const leaving = this.current;
    if (!leaving) return false;
    this.#lineup.prepare();
    this.#impatient = true;
    await this.#settled();
    this.#impatient = false;
    if (this.current !== leaving) return true;
    if (!this.#lineup.next || signal.aborted) return false;
    leaving.phase = 'over';
    this.#doomed = false;
    this.#host.setBusy(true);
    await (this.#switching = joiner.cut(() => leaving.bin.setState('null').then(() => {})));
    this.#switching = undefined;
    this.#advance();
    await this.#settled();
    return true;
  }

  /** A playlist goes on after an entry that fails. */
  #survives(item: Item, { error, atEnd }: Message & { type: 'error' }): boolean {
    if (item.entry.depth === 0 || !this.#lineup.continuesPlaylist) {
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

  async #remove(item: Item): Promise<void> {
    item.phase = 'over';
    this.#endBuffering(item);
    this.#host.joiner.removeInputs(item);
    await discard(item.bin);
    this.#items.delete(item);
  }

  #fail = (error: unknown): void => void (this.#host.signal.aborted || this.#host.bin.postError(error));

  /** Once the current file has passed and it is known what follows, goes on with that or ends. */
  #advance(): void {
    const { joiner, signal } = this.#host;
    if (this.#switching || !joiner.isDrained || signal.aborted) return;
    if (this.#doomed || joiner.isReversed) return this.#end();
    const { next, preparing } = this.#lineup;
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
    this.#lineup.stopAsking();
    this.#host.joiner.end();
  }

  #report(item: Item, error: MediaError): void {
    const { bin } = this.#host;
    this.#announce(item);
    item.postDeferred(bin);
    bin.post({ type: 'error', error, atEnd: this.current?.phase === 'playing' });
  }

  async #switchTo(item: Item): Promise<void> {
    const { joiner, outputs, signal } = this.#host;
    await outputs.provide(item.bin.selectedStreams);
    signal.throwIfAborted();
    // A seek has brought the current file back meanwhile.
    if (!joiner.isDrained) return joiner.connect();
    const previous = this.current;
    if (previous) outputs.keepAudioFormat();
    this.current = item;
    this.#checkAt = -Infinity;
    item.phase = 'playing';
    this.#lineup.take();
    joiner.play(item);
    this.#announce(item);
    this.#endBuffering(previous);
    item.releaseDeferred();
    this.#host.setBusy(false);
    item.bin.stateLocked = false;
    if (previous) await this.#remove(previous);
    if (!signal.aborted && item !== this.#first) await item.bin.syncStateWithParent();
    const isIdle = (): boolean => !this.current?.bin.streams.some(({ type }) => type === 'video');
    if (isIdle()) void outputs.closeWindow(isIdle).catch(this.#fail);
  }
}
