import { Condition, MediaBuffer, MediaError } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise } from '@padlink/plugin-sdk';
import { Framer, isRaw } from './framer.js';
import { bytesOf, isMemory } from './input.js';

/** A buffer, with the caps that held when it was pushed. */
export interface Entry {
  readonly buffer: MediaBuffer;
  readonly caps: Caps | undefined;
}

/** What the queue reads of its element. */
export interface PushQueueSettings {
  readonly name: string;
  readonly caps: Caps | undefined;
  readonly maxBytes: number;
  readonly maxBuffers: number;
}

/** What an application has pushed during one run, and the source has not sent yet. */
export class PushQueue {
  readonly #settings: PushQueueSettings;
  readonly #changed = new Condition();
  #entries: Entry[] = [];
  #bytes = 0;
  #framing: { caps: Caps; framer: Framer } | undefined;
  #ended = false;
  #error: MediaError | undefined;

  constructor(settings: PushQueueSettings) {
    this.#settings = settings;
  }

  get bytes(): number {
    return this.#bytes;
  }

  get error(): MediaError | undefined {
    return this.#error;
  }

  /** Whether it takes more. */
  get open(): boolean {
    return !this.#ended && !this.#error;
  }

  /** Why the stream cannot end here, if raw media stands inside a frame. */
  get shortfall(): string | undefined {
    return this.#framing?.framer.shortfall;
  }

  get #full(): boolean {
    const { maxBytes, maxBuffers } = this.#settings;
    return this.#bytes >= (maxBytes || Infinity) || this.#entries.length >= (maxBuffers || Infinity);
  }

  /** Takes a chunk at once, so that order holds, and resolves when there is room for another. */
  async put(chunk: unknown): Promise<boolean> {
    if (this.open) {
      for (const buffer of this.#buffersOf(chunk)) {
        this.#entries.push({ buffer, caps: this.#settings.caps });
        this.#bytes += buffer.size;
      }
      this.wake();
    } else if (chunk instanceof MediaBuffer) chunk.release();
    while (this.open && this.#full) await this.#changed.wait();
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
  }

  wake(): void {
    this.#changed.notify();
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
    return this.#framing.framer.cut(bytes);
  }
}
