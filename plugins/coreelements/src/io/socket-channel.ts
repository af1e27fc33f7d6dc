import type { Socket } from 'node:net';
import { Condition } from '@padlink/plugin-sdk';
import type { MaybePromise } from '@padlink/plugin-sdk';
import type { Channel } from './channel.js';
import { writeSome } from './polled-channel.js';

/** A pipe, socket or terminal that the event loop watches. */
export class SocketChannel implements Channel {
  readonly seekable = false;
  readonly keepsBytes = true;
  readonly #fd: number;
  readonly #socket: Socket;
  readonly #changed = new Condition();
  readonly #wake = (): void => this.#changed.notify();
  #unread: Buffer = Buffer.alloc(0);

  /** Takes over `socket`, which wraps `fd`. */
  constructor(fd: number, socket: Socket) {
    this.#fd = fd;
    this.#socket = socket.on('error', this.#wake);
    if (socket.readable) socket.on('readable', this.#wake).on('end', this.#wake);
  }

  read(offset: number, size: number, signal: AbortSignal): MaybePromise<Uint8Array> {
    const socket = this.#socket;
    if (this.#unread.length === 0) this.#unread = (socket.read() as Buffer | null) ?? this.#unread;
    if (this.#unread.length === 0 && !socket.readableEnded) {
      return this.#change(signal).then(() => this.read(offset, size, signal));
    }
    const bytes = this.#unread.subarray(0, size);
    this.#unread = this.#unread.subarray(size);
    return bytes;
  }

  write(_offset: number, bytes: Uint8Array, signal: AbortSignal): MaybePromise<void> {
    // What a flush left pending must go out first.
    const rest = this.#socket.writableLength === 0 && !this.#socket.destroyed ? writeSome(this.#fd, bytes) : bytes;
    return rest.length === 0 ? undefined : this.#writeLater(rest, signal);
  }

  close(): void {
    this.#socket.destroy();
  }

  async #writeLater(bytes: Uint8Array, signal: AbortSignal): Promise<void> {
    let written = false;
    this.#socket.write(bytes, (error) => {
      written = !error;
      this.#wake();
    });
    while (!written) await this.#change(signal);
  }

  async #change(signal: AbortSignal): Promise<void> {
    if (this.#socket.errored) throw this.#socket.errored;
    signal.throwIfAborted();
    signal.addEventListener('abort', this.#wake);
    await this.#changed.wait();
    signal.removeEventListener('abort', this.#wake);
    signal.throwIfAborted();
  }
}
