import { MediaError } from '@padlink/core';
import type { DownstreamEvent, FlowResult, MediaBuffer, SinkPad } from '@padlink/core';
import { after, Condition, nextSeqnum } from '@padlink/core/plugin';
import type { MaybePromise, PullResult, PullSource } from '@padlink/core/plugin';
import { Adapter } from '../bitstream/adapter.js';
import { Arrivals } from './arrivals.js';

/** The most bytes in one read, unless tags may be larger. A length from a damaged file is refused, not allocated. */
const LARGEST_READ = 1 << 28;
/** How far pushed bytes may run ahead of the reader, and how far it reads on rather than ask upstream to seek. */
const READ_AHEAD = 1 << 18;
/** How many events may wait for the reader to get to them. */
const EVENTS_AHEAD = 256;

/** Thrown by a read that a flush, a stop or a failure upstream cut short. Let it pass: the base class handles it. */
export class ReadInterrupted extends Error {
  /** As in every error, the name of its class. */
  override readonly name = 'ReadInterrupted';
}

/** The input of a demuxer, which reads the same whether upstream is pulled from or pushes. */
export interface ByteReader {
  /** The offset of the next read. */
  readonly position: number;
  /** The length of the whole input, if known. */
  readonly size: number | undefined;
  /** Whether `seek` can go backwards. */
  readonly seekable: boolean;
  /** Whether reads never return a promise, so that `readSync` works. */
  readonly immediate: boolean;
  /**
   * Whether the latest read met bytes that do not follow on from those before, because a live source lost some or
   * upstream began another segment. `readSome` never reads across that place.
   */
  readonly discont?: boolean;
  /** Reads `length` bytes, or fewer at the end. */
  read(length: number): MaybePromise<Buffer>;
  /** Reads as many bytes as have arrived, up to `length`; none only at the end. */
  readSome(length: number): MaybePromise<Buffer>;
  /** Reads `length` bytes, and throws that the file is truncated in `what` if it ends before. */
  readExactly(length: number, what: string): MaybePromise<Buffer>;
  /** `read`, for an input that is `immediate`. The result may lie in `into`, a block of at least `length` bytes. */
  readSync(length: number, into?: Buffer): Buffer;
  /** Reads without moving on. */
  peek(length: number): MaybePromise<Buffer>;
  /** Sets the offset of the next read. Going forwards always works. */
  seek(offset: number): void;
}

/** A `ByteReader` on a sink pad. Route the pad's `pull` to `attach`, its `chain` to `feed`, and its events to `absorb`. */
export class PadReader implements ByteReader {
  position = 0;
  discont = false;
  readonly arrivals = new Arrivals();
  readonly #pad: SinkPad;
  readonly #onStarved: () => Promise<void> | undefined;
  readonly #arrived = new Adapter();
  readonly #changed = new Condition();
  #source: PullSource | undefined;
  /** The offset of the first byte in `#arrived`. */
  #head = 0;
  #ended = false;
  #interrupted = false;
  #closed = false;
  #starving = false;
  #ownSeek: number | undefined;

  /** `onStarved` is called before a read waits for upstream, and gives a promise if it has found something to do. */
  constructor(pad: SinkPad, onStarved: () => Promise<void> | undefined) {
    this.#pad = pad;
    this.#onStarved = onStarved;
  }

  /** Whether it pulls. */
  get pulling(): boolean {
    return this.#source !== undefined;
  }

  get size(): number | undefined {
    return this.#source ? this.#source.size : this.#pad.queryPeer({ type: 'duration', format: 'bytes' });
  }

  get seekable(): boolean {
    return this.pulling || (this.#pad.queryPeer({ type: 'seeking', format: 'bytes' })?.seekable ?? false);
  }

  /** While a probe upstream holds the pulls: resolves when that, or anything else, may have changed. */
  get blocked(): Promise<unknown> | undefined {
    const hold = this.#source?.blocked?.();
    return hold && Promise.race([hold, this.#changed.wait()]);
  }

  get immediate(): boolean {
    return this.#source?.immediate ?? false;
  }

  read(length: number): MaybePromise<Buffer> {
    return after(this.#peek(length, length), (bytes) => this.#consume(bytes));
  }

  readSome(length: number): MaybePromise<Buffer> {
    if (this.#source || length === 0) return after(this.#peek(length, 0), (bytes) => this.#consume(bytes));
    // Timed input is read a buffer at a time, so that the position tells which buffer completed a packet.
    return after(this.#peek(1, 1), (first) => {
      const rest = (this.arrivals.at(this.position)?.end ?? 0) - this.position;
      return first.length === 0 ? first : this.read(Math.min(length, rest > 0 ? rest : this.#arrived.size));
    });
  }

  readExactly(length: number, what: string): MaybePromise<Buffer> {
    return after(this.read(length), (bytes) => {
      if (bytes.length === length) return bytes;
      if (this.position === 0) throw new MediaError('empty', 'the file is empty');
      throw new MediaError('truncated', `the file is truncated: it ends inside ${what}`);
    });
  }

  readSync(length: number, into?: Buffer): Buffer {
    if (!this.immediate) throw new MediaError('plugin', 'readSync needs an input that is `immediate`');
    return this.#consume(this.#peek(length, length, into) as Buffer);
  }

  peek(length: number): MaybePromise<Buffer> {
    return this.#peek(length, length);
  }

  seek(offset: number): void {
    if (!Number.isSafeInteger(offset) || offset < 0)
      throw new MediaError('corrupt', `the file is corrupt: it points to offset ${offset}`);
    this.position = offset;
  }

  /** Starts over, in push mode. */
  reset(): void {
    this.#arrived.clear();
    this.arrivals.events = [];
    this.arrivals.moveTo(0);
    this.#source = undefined;
    this.position = this.#head = 0;
    this.discont = this.#ended = this.#interrupted = this.#closed = false;
  }

  /** Switches to pull mode. */
  attach(source: PullSource): void {
    this.#source = source;
  }

  /** Makes reads throw `ReadInterrupted`, the one under way included, or with `false` lets them work again. */
  interrupt(interrupted = true): void {
    this.#interrupted = interrupted;
    this.#changed.notify();
  }

  /** Says that no more is wanted, so that `feed` answers `eos`. */
  close(closed = true): void {
    this.#closed = closed;
    this.#changed.notify();
  }

  /** Takes a pushed buffer, and holds up the sender while enough is waiting to be read. */
  feed(buffer: MediaBuffer, timed: boolean): FlowResult {
    this.arrivals.addBuffer(buffer, timed);
    this.#arrived.push(buffer.data);
    buffer.release();
    return this.#awaitRoom();
  }

  /** Takes an event that is to keep its place among the bytes. */
  feedEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (this.#closed) return false;
    this.arrivals.addEvent(event);
    return after(this.#awaitRoom(), (flow) => flow === 'ok');
  }

  /** Notes an event, and returns whether it only answers this reader's own byte seek and so must go no further. */
  absorb(event: DownstreamEvent): boolean {
    const own = 'seqnum' in event && event.seqnum !== undefined && event.seqnum === this.#ownSeek;
    if (event.type === 'eos') this.#ended = true;
    if (event.type === 'flush-stop') {
      this.#arrived.clear();
      if (own) this.arrivals.moveTo(this.position);
      this.#ended = false;
    }
    this.#changed.notify();
    return own && event.type !== 'eos';
  }

  #awaitRoom(): FlowResult {
    this.#starving = false;
    this.#changed.notify();
    const room = (): FlowResult => {
      if (this.#pad.flushing) return 'flushing';
      if (this.#closed) return 'eos';
      const hasRoom = this.#arrived.size < READ_AHEAD && this.arrivals.events.length < EVENTS_AHEAD;
      return this.#starving || hasRoom ? 'ok' : this.#changed.wait().then(room);
    };
    return room();
  }

  #consume(bytes: Buffer): Buffer {
    this.position += bytes.length;
    if (!this.#source) {
      this.discont = this.arrivals.readTo(this.position);
      this.#head += this.#arrived.skip(bytes.length);
      this.#changed.notify();
    }
    return bytes;
  }

  #peek(most: number, least: number, into?: Buffer): MaybePromise<Buffer> {
    if (this.#interrupted) throw new ReadInterrupted();
    const limit =
      most > LARGEST_READ ? Math.max(LARGEST_READ, this.#pad.element.runtime.limits.get('tagBytes')) : LARGEST_READ;
    if (!(most >= 0 && most <= limit)) {
      throw new MediaError(
        'corrupt',
        `the file is corrupt: it has a piece of ${most} bytes, and the limit is ${limit}`,
      );
    }
    if (this.#source) return this.#pull(this.#pad.pullRange(this.position, most, into));
    const ready = this.#head === this.position && this.#arrived.size >= least;
    return ready ? this.#arrived.peek(most) : this.#awaitPushed(most, least);
  }

  #pull(result: PullResult): MaybePromise<Buffer> {
    if (result instanceof Promise) return this.#awaitPulled(result);
    if (result === 'eos') return Buffer.alloc(0);
    if (typeof result === 'string') throw new ReadInterrupted();
    const bytes = result.data;
    result.release();
    return bytes;
  }

  async #awaitPulled(pending: Extract<PullResult, Promise<unknown>>): Promise<Buffer> {
    while (!this.#interrupted) {
      const result = await Promise.race([pending, this.#changed.wait()]);
      if (result === undefined) continue;
      // Until the loser of a race settles, it keeps the winner's result in memory.
      this.#changed.notify();
      return this.#pull(result);
    }
    throw new ReadInterrupted();
  }

  async #awaitPushed(most: number, least: number): Promise<Buffer> {
    const distance = this.position - this.#head;
    if (distance < 0 || (distance > this.#arrived.size + READ_AHEAD && this.seekable)) await this.#seekUpstream();
    for (;;) {
      if (this.#interrupted) throw new ReadInterrupted();
      this.#head += this.#arrived.skip(this.position - this.#head);
      if (this.#ended || (this.#head === this.position && this.#arrived.size >= least)) return this.#arrived.peek(most);
      const work = this.#onStarved();
      if (!work) {
        this.#starving = true;
        this.#changed.notify();
      }
      await (work ?? this.#changed.wait());
    }
  }

  async #seekUpstream(): Promise<void> {
    const start = this.position;
    const seqnum = (this.#ownSeek = nextSeqnum());
    if (!(await this.#pad.pushEvent({ type: 'seek', format: 'bytes', start, rate: 1, flush: true, seqnum }))) {
      throw this.#pad.flushing
        ? new ReadInterrupted()
        : new MediaError(
            'unsupported',
            'this format cannot be read from a source that cannot seek; save it to a file first',
          );
    }
    this.#head = start;
  }
}
