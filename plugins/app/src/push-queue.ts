import { setImmediate as nextTurn } from 'node:timers/promises';
import { Condition, MediaBuffer, MediaError } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise } from '@padlink/plugin-sdk';
import { queueCost, type DropCounter } from '@padlink/plugin-sdk/timing';
import { Framer, isRaw } from './framer.js';
import { bytesOf, isMemory } from './input.js';
import { dropOldest, mustKeep } from './leak.js';

/** For how many milliseconds pushes that find room may follow each other before timers and I/O get a turn. */
const TIME_SLICE = 4;

/** A buffer, with the caps that held when it was pushed. */
export interface Entry {
  readonly buffer: MediaBuffer;
  readonly caps: Caps | undefined;
  /** The running time at which its last byte came, if the pipeline was playing. */
  readonly arrival: number | undefined;
}

const bufferOf = ({ buffer }: Entry): MediaBuffer => buffer;

/** What the queue reads of its element. */
export interface PushQueueSettings {
  readonly name: string;
  readonly caps: Caps | undefined;
  readonly maxBytes: number;
  readonly maxBuffers: number;
  readonly leakyType: 'none' | 'upstream' | 'downstream';
  readonly doTimestamp: boolean;
}

/** What an application has pushed during one run, and the source has not sent yet. */
export class PushQueue {
  readonly #settings: PushQueueSettings;
  readonly #drops: DropCounter;
  readonly #changed = new Condition();
  #entries: Entry[] = [];
  #bytes = 0;
  #framing: { caps: Caps; framer: Framer } | undefined;
  /** A buffer was dropped after the last one that is held. */
  #discont = false;
  #sliceEnd = 0;
  #ended = false;
  #error: MediaError | undefined;

  constructor(settings: PushQueueSettings, drops: DropCounter) {
    this.#drops = drops;
    this.#settings = settings;
  }

  get bytes(): number {
    return this.#bytes;
  }

  get error(): MediaError | undefined {
    return this.#error;
  }

  /** Whether more may be pushed. */
  get open(): boolean {
    return !this.#ended && !this.#error;
  }

  /** Why the stream cannot end here, if raw media stands inside a frame. */
  get shortfall(): string | undefined {
    return this.#framing?.framer.shortfall;
  }

  get #full(): boolean {
    const { maxBytes, maxBuffers } = this.#settings;
    const count = this.#entries.length;
    return queueCost(this.#bytes, count) >= (maxBytes || Infinity) || count >= (maxBuffers || Infinity);
  }

  /** Takes a chunk at once, so that order holds, and resolves when there is room for another. */
  async put(chunk: unknown, now: number | undefined): Promise<boolean> {
    if (this.open) this.#addAll(this.#buffersOf(chunk), now);
    else if (chunk instanceof MediaBuffer) chunk.release();
    // Empty chunks never fill the queue, nor does anything fill a leaky one, so a loop of pushes might never wait.
    if (performance.now() >= this.#sliceEnd) {
      await nextTurn();
      this.#sliceEnd = performance.now() + TIME_SLICE;
    }
    while (this.open && this.#full && this.#settings.leakyType === 'none') await this.#changed.wait();
    if (this.#error) throw this.#error;
    return this.open;
  }

  /** The next entry, or `undefined` at the end or once `signal` has aborted and `wake` was called. */
  take(signal: AbortSignal): MaybePromise<Entry | undefined> {
    if (signal.aborted) return undefined;
    const entry = this.#entries.shift();
    if (!entry) return this.#ended ? undefined : this.#changed.wait().then(() => this.take(signal));
    this.#bytes -= entry.buffer.size;
    if (!this.#full) this.wake();
    return entry;
  }

  /** Takes no more, and lets what it holds go out. */
  end(): void {
    this.#ended ||= !this.#error;
    this.#drops.finish();
    this.wake();
  }

  /** Makes pushes reject, unless the stream has ended. */
  fail(error: MediaError): void {
    if (this.open) this.#error = error;
    this.wake();
  }

  discard(): void {
    for (const { buffer } of this.#entries) buffer.release();
    this.#entries = [];
    this.#bytes = 0;
    this.#drops.finish();
  }

  wake(): void {
    this.#changed.notify();
  }

  /** The frames of one chunk are taken to have come one after another, and the last of them `now`. */
  #addAll(buffers: readonly MediaBuffer[], now: number | undefined): void {
    let toCome = buffers.reduce((sum, { duration = 0 }) => sum + duration, 0);
    for (const buffer of buffers) {
      toCome -= buffer.duration ?? 0;
      const arrival = now === undefined || !this.#settings.doTimestamp ? now : now - toCome;
      this.#add({ buffer, caps: this.#settings.caps, arrival });
    }
    this.wake();
  }

  #add(entry: Entry): void {
    const { leakyType } = this.#settings;
    const { buffer } = entry;
    if (leakyType === 'upstream' && this.#full && !mustKeep(buffer, this.#entries, bufferOf)) {
      this.#discont = true;
      return this.#drop(buffer);
    }
    buffer.discont ||= this.#discont;
    this.#discont = false;
    while (leakyType === 'downstream' && this.#full) {
      const oldest = dropOldest(this.#entries, bufferOf, buffer);
      if (!oldest) break;
      this.#bytes -= oldest.size;
      this.#drop(oldest);
    }
    this.#entries.push(entry);
    this.#bytes += buffer.size;
  }

  #drop(buffer: MediaBuffer): void {
    this.#drops.count(buffer.size);
    buffer.release();
  }

  #buffersOf(chunk: unknown): MediaBuffer[] {
    if (chunk instanceof MediaBuffer) return [chunk];
    const { name, caps } = this.#settings;
    if (!isMemory(chunk)) {
      const found = typeof chunk === 'string' ? 'text; read the stream without an encoding' : typeof chunk;
      throw new MediaError('wrong-type', `${name} takes bytes or MediaBuffers, but got ${found}`);
    }
    const bytes = Buffer.from(bytesOf(chunk));
    if (!isRaw(caps)) return bytes.length > 0 ? [new MediaBuffer(bytes)] : [];
    if (!this.#framing?.caps.equals(caps)) {
      if (this.shortfall) throw new MediaError('truncated', `the caps of ${name} changed ${this.shortfall}`);
      this.#framing = { caps, framer: new Framer(caps, this.#framing?.framer.time ?? 0) };
    }
    const frames = this.#framing.framer.cut(bytes);
    if (this.#settings.doTimestamp) for (const frame of frames) frame.pts = undefined;
    return frames;
  }
}
