import { once } from 'node:events';
import type { Socket } from 'node:net';
import { plainAddress, type Lane } from './lane.js';
import { interleavedHeader, MessageReader, type Request, type Response } from './message.js';
import type { Pair } from './transport.js';

/** How long the last messages have to get out before a connection is cut, in milliseconds. */
const FAREWELL = 500;

/** What a `Wire` tells. */
export interface WireListener {
  message(message: Request | Response): void;
  /** Called once, unless it was closed on purpose. */
  failed(error: unknown): void;
}

/** An RTSP connection, at either end, with the packets that travel inside it. */
export class Wire {
  readonly localAddress: string;
  readonly remoteAddress: string;
  readonly #channels = new Map<number, (bytes: Buffer) => void>();
  #isOpen = true;
  #isCorked = false;

  /** A tunnel has a second socket, which takes what is written as base64. */
  constructor(
    private readonly socket: Socket,
    listener: WireListener,
    private readonly tunnel?: Socket,
  ) {
    const reader = new MessageReader();
    const fail = (error: unknown): void => {
      if (this.#isOpen) queueMicrotask(() => listener.failed(error));
      this.destroy();
    };
    this.localAddress = plainAddress(socket.localAddress);
    this.remoteAddress = plainAddress(socket.remoteAddress);
    socket.on('close', () => fail(new Error('the connection was closed')));
    for (const each of this.#sockets) each.setNoDelay().on('error', fail);
    socket.on('data', (chunk: Buffer) => {
      try {
        for (const message of this.#isOpen ? reader.read(chunk) : [])
          if (message.kind === 'data') this.#channels.get(message.channel)?.(message.data);
          else listener.message(message);
      } catch (error) {
        fail(error);
      }
    });
  }

  get isOpen(): boolean {
    return this.#isOpen;
  }

  /** The bytes that the peer has yet to make room for. */
  get backlog(): number {
    return (this.tunnel ?? this.socket).writableLength;
  }

  /** Resolves when those have gone, or the connection has. */
  async drained(signal: AbortSignal): Promise<void> {
    const output = this.tunnel ?? this.socket;
    if (!this.#isOpen || !output.writableNeedDrain) return;
    const done = new AbortController();
    const options = { signal: AbortSignal.any([signal, done.signal]) };
    await Promise.race(['drain', 'close'].map((event) => once(output, event, options).catch(() => {})));
    done.abort();
  }

  /** What is written in one turn, as the packets of a picture are, goes out in one system call. */
  write(...parts: Buffer[]): void {
    const { socket, tunnel } = this;
    if (!this.#isOpen) return;
    if (tunnel) return void tunnel.write(Buffer.concat(parts).toString('base64'));
    if (!this.#isCorked) {
      this.#isCorked = true;
      socket.cork();
      setImmediate(() => {
        this.#isCorked = false;
        socket.uncork();
      });
    }
    for (const part of parts) socket.write(part);
  }

  /** Whether neither of two channels is in use. */
  isFree(channels: Pair): boolean {
    return channels.every((channel) => !this.#channels.has(channel));
  }

  /** The lane of two channels. `receive` gets what comes on either. */
  lane(channels: Pair, receive: (bytes: Buffer) => void): Lane {
    for (const channel of channels) this.#channels.set(channel, receive);
    return {
      send: (kind, bytes) => this.write(interleavedHeader(channels[kind], bytes.length), bytes),
      close: () => channels.forEach((channel) => this.#channels.delete(channel)),
    };
  }

  /** Lets what has been written go out first. */
  async close(): Promise<void> {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    const closed = once(this.socket, 'close', { signal: AbortSignal.timeout(FAREWELL) });
    // A server may drop a tunnel as soon as the half that it answers on ends.
    (this.tunnel ?? this.socket).end();
    await closed.catch(() => {});
    this.destroy();
  }

  destroy(): void {
    this.#isOpen = false;
    for (const socket of this.#sockets) socket.destroy();
  }

  get #sockets(): Socket[] {
    return this.tunnel ? [this.socket, this.tunnel] : [this.socket];
  }
}
