import { after, MediaBuffer, MILLISECOND, property, SECOND, Source } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaError } from '@padlink/plugin-sdk';
import { every, Wakeup } from '@padlink/plugin-sdk/net';
import { DropCounter } from '@padlink/plugin-sdk/timing';
import { Backlog } from './backlog.js';
import { Outline, setupAfter, type Setup } from './outline.js';
import { FILE_HEADER, writeTag, type Tag } from './tags.js';
import { Timeline } from './timeline.js';

/** What a source needs of the connection that its tags come over. */
export interface Sender {
  pause(): void;
  resume(): void;
  /** Called when it has sent nothing for too long. */
  fellSilent(): void;
}

/** A live source of the tags that come over one connection after another, as one stream of FLV. */
export abstract class FlvSource extends Source {
  /** The nanoseconds that media may wait for downstream. */
  @property({
    type: 'int',
    min: 1,
    description: 'The nanoseconds that media may wait for downstream, before groups of pictures are dropped',
  })
  maxSizeTime = 5 * SECOND;

  /** The bytes that may wait for downstream. */
  @property({ type: 'int', min: 1, description: 'The bytes that may wait for downstream, before the sender must wait' })
  maxSizeBytes = 4 * 1024 * 1024;

  /** The bytes of media that have arrived. */
  protected received = 0;
  /** It is a recording, which is made to wait and loses nothing. */
  protected isStored = false;
  readonly #changed = new Wakeup();
  readonly #drops = new DropCounter(this, 'what follows it does not keep up');
  #backlog = new Backlog((bytes) => this.#drops.count(bytes));
  #timeline = new Timeline();
  #outline = new Outline();
  #sender: Sender | undefined;
  #isNewSender = false;
  #isHoldingUp = false;
  #silentSeconds = 0;
  #stopWatching: (() => void) | undefined;
  #heardAt = 0;
  #end: 'eos' | MediaError | undefined;
  /** What downstream has been given: its set-up, its latest timestamp, and how many drops it knows of. */
  #sent: { setup?: Setup; pts: number; dropped: number } = { pts: 0, dropped: 0 };

  override get live(): boolean {
    return true;
  }

  protected override get stampsRunningTime(): boolean {
    return true;
  }

  protected override get maxLatency(): number {
    return this.maxSizeTime;
  }

  protected get dropped(): number {
    return this.#drops.buffers;
  }

  /** Begins to take tags from a connection, which may be silent for `timeout` seconds, or for ever with 0. */
  protected attach(sender: Sender, timeout: number): void {
    this.detach();
    this.#sender = sender;
    this.#outline = new Outline();
    this.#silentSeconds = 0;
    // Counting ticks does not hold it against the sender if this process was the one that stood still.
    this.#stopWatching = every(this.runtime.clock, SECOND, () => {
      this.#trim();
      if (!this.#isHoldingUp && this.#silentSeconds++ === timeout && timeout > 0) sender.fellSilent();
    });
    this.#isNewSender = true;
  }

  protected detach(): void {
    this.#stopWatching?.();
    this.#sender = this.#stopWatching = undefined;
    this.#isHoldingUp = false;
  }

  protected receive(tag: Tag): void {
    this.received += tag.data.length;
    this.#silentSeconds = 0;
    const piece = this.#outline.add(tag);
    if (!piece) return;
    const arrivedAt = this.runtime.clock.now();
    const gap = (arrivedAt - this.#heardAt) / MILLISECOND;
    if (this.#isNewSender) this.#timeline.restart(gap);
    this.#isNewSender = false;
    this.#heardAt = arrivedAt;
    this.#backlog.add({ ...piece, tag: { ...piece.tag, time: this.#timeline.place(tag, gap) >>> 0 }, arrivedAt });
    this.#trim();
    this.#changed.notify();
  }

  /** Ends the stream after what has arrived. */
  protected finish(error?: MediaError): void {
    this.detach();
    this.#end ??= error ?? 'eos';
    this.#changed.notify();
  }

  protected override stop(): MaybePromise<void> {
    this.detach();
    this.#drops.reset();
    this.#backlog = new Backlog((bytes) => this.#drops.count(bytes));
    this.#timeline = new Timeline();
    this.#end = undefined;
    this.#sent = { pts: 0, dropped: 0 };
    this.received = 0;
    this.isStored = false;
  }

  protected create(signal: AbortSignal): MaybePromise<MediaBuffer | undefined> {
    this.#trim();
    const hasNews = (): boolean => !this.#backlog.isEmpty || this.#end !== undefined;
    return after(this.#changed.until(hasNews, signal), () => this.#take());
  }

  #trim(): void {
    if (!this.isStored) this.#backlog.dropBefore(this.runtime.clock.now() - this.maxSizeTime);
    const isFull = this.#backlog.cost >= this.maxSizeBytes;
    if (isFull === this.#isHoldingUp) return;
    this.#isHoldingUp = isFull;
    if (isFull) this.#sender?.pause();
    else this.#sender?.resume();
  }

  #take(): MediaBuffer | undefined {
    const arrival = this.#backlog.take();
    if (!arrival) return this.#close();
    const { tag, setup, delta, arrivedAt } = arrival;
    const sent = this.#sent;
    const now = this.clock ? this.clock.now() - this.baseTime : 0;
    // A pause or a flush takes running time back from under what waits.
    const pts = Math.max(Math.min(sent.pts, now), now - (this.runtime.clock.now() - arrivedAt), 0);
    const headers = setupAfter(sent.setup, setup).map((header) =>
      writeTag({ ...header, time: sent.setup ? tag.time : 0 }),
    );
    if (!sent.setup) headers.unshift(FILE_HEADER);
    this.#sent = { setup, pts, dropped: this.dropped };
    const bytes = headers.length > 0 ? Buffer.concat([...headers, writeTag(tag)]) : writeTag(tag);
    return new MediaBuffer(bytes, { pts, delta, discont: this.dropped > sent.dropped });
  }

  #close(): undefined {
    const end = this.#end;
    this.#drops.finish();
    if (end === 'eos' || end === undefined) return;
    if (!this.#sent.setup) throw end;
    this.failAtEnd(end);
  }
}
