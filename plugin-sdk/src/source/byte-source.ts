import { MediaBuffer } from '@padlink/core';
import type { Format } from '@padlink/core';
import { after, property } from '@padlink/core/plugin';
import type { MaybePromise, PullResult, Transition } from '@padlink/core/plugin';
import { Source } from './source.js';

/** The base of sources of bytes, such as files and pipes. One that is `seekable` also offers random access. */
export abstract class ByteSource extends Source {
  /** The most bytes in one buffer that it pushes. */
  @property({ type: 'int', min: 1, max: 1 << 30, description: 'The most bytes in one buffer that it pushes' })
  blocksize = 65536;

  #offset = 0;
  #pulled: boolean | undefined;
  /** Aborts at a stop, or when a pull comes while another is `#waiting`: its reader has given that one up. */
  #pulling = new AbortController();
  #waiting = false;

  /**
   * Reads up to `size` bytes; none means the end. Unless it is `seekable`, `offset` follows on from the last read. If
   * `into` is given, the result may be the start of that, in place of new memory.
   */
  protected abstract read(offset: number, size: number, signal: AbortSignal, into?: Buffer): MaybePromise<Uint8Array>;

  /** Whether `read` can start anywhere. Asked after `start`. */
  protected override get seekable(): boolean {
    return false;
  }

  /** Whether `read` never returns a promise, as with a local file. */
  protected get immediate(): boolean {
    return false;
  }

  /** Its positions are bytes. */
  protected override get format(): Format {
    return 'bytes';
  }

  /** Reads the next block to push. */
  protected create(signal: AbortSignal): MaybePromise<MediaBuffer | undefined> {
    const offset = this.#offset;
    return after(
      this.read(offset, Math.min(this.blocksize, (this.segment.stop ?? Infinity) - offset), signal),
      (bytes) => {
        this.#offset += bytes.length;
        return bytes.length === 0 ? undefined : new MediaBuffer(bytes, { offset });
      },
    );
  }

  /** Moves the offset of the next block. */
  protected override seekTo(offset: number): void {
    this.#offset = offset;
    this.#pulled = false;
  }

  /** Offers random access if it is `seekable`. */
  protected override offerPull(): boolean {
    const whole = this.seekable && this.numBuffers < 0;
    return (this.#pulled ??= whole && this.src.offerPull({ size: this.length, immediate: this.immediate }));
  }

  /** Serves a pull by `read`. */
  protected override readRange(offset: number, size: number, into?: Buffer): PullResult {
    if (this.ending) return 'eos';
    if (this.#waiting && !this.#pulling.signal.aborted) {
      this.#pulling.abort();
      this.#pulling = new AbortController();
    }
    const { signal } = this.#pulling;
    const result = after(
      this.#fill(offset, Math.min(size, (this.length ?? Infinity) - offset), [], signal, into),
      (parts) =>
        parts.length === 0 ? 'eos' : new MediaBuffer(parts.length === 1 ? parts[0] : Buffer.concat(parts), { offset }),
    );
    this.#waiting = result instanceof Promise;
    if (!(result instanceof Promise)) return result;
    return result
      .catch((error) => (signal.aborted ? ('flushing' as const) : Promise.reject(error as Error)))
      .finally(() => (this.#waiting &&= signal.aborted));
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') {
      this.#offset = 0;
      this.#pulled = undefined;
      this.#pulling = new AbortController();
      this.#waiting = false;
      signal.addEventListener('abort', () => this.#pulling.abort(signal.reason), { once: true });
    }
    return super.changeState(transition, signal);
  }

  #fill(
    offset: number,
    size: number,
    parts: Uint8Array[],
    signal: AbortSignal,
    into?: Buffer,
  ): MaybePromise<Uint8Array[]> {
    if (size <= 0) return parts;
    return after(this.awaitHook('read', this.read(offset, size, signal, into), signal), (bytes) =>
      bytes.length === 0 ? parts : this.#fill(offset + bytes.length, size - bytes.length, [...parts, bytes], signal),
    );
  }
}
