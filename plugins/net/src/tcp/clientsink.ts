import type { Socket } from 'node:net';
import { element, MediaError, property, Sink } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { endpointText, Wakeup } from '@padlink/plugin-sdk/net';
import { connectTo, DEFAULT_PORT, REMOTE_HOST, REMOTE_PORT, TIMEOUT } from './sockets.js';

/** With this much unsent, upstream is made to wait. */
const WRITE_AHEAD = 256 * 1024;

/** Connects to a server, and sends it the stream. */
@element({ name: 'tcpclientsink', klass: 'Sink/Network', description: 'Writes to a TCP server', caps: 'ANY' })
export class TcpClientSink extends Sink {
  @property(REMOTE_HOST) host = 'localhost';
  @property(REMOTE_PORT) port = DEFAULT_PORT;
  @property(TIMEOUT) timeout = 0;

  readonly #wakeup = new Wakeup();
  #socket: Socket | undefined;

  protected override get joinsLists(): boolean {
    return true;
  }

  protected override get pacesBytes(): boolean {
    return true;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const socket = (this.#socket = await connectTo(this, this.timeout, signal));
    // What the server says is read and dropped: to close with it unread would reset the connection, and lose the end.
    socket.on('error', this.#wakeup.notify).resume();
    socket.on(
      'timeout',
      () => socket.writableLength > 0 && socket.destroy(new Error(`it has read nothing for ${this.timeout} s`)),
    );
  }

  protected override stop(): void {
    this.#socket?.destroy();
    this.#socket = undefined;
  }

  protected render({ data }: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    this.#socket!.write(data, this.#wakeup.notify);
    return this.#drainTo(WRITE_AHEAD, signal);
  }

  protected override finish(signal: AbortSignal): MaybePromise<void> {
    return this.#drainTo(0, signal);
  }

  #drainTo(bytes: number, signal: AbortSignal): MaybePromise<void> {
    const socket = this.#socket!;
    return this.#wakeup.until(() => {
      if (socket.errored) throw MediaError.from(socket.errored, 'write', `cannot write to ${endpointText(this)}`);
      return socket.writableLength <= bytes;
    }, signal);
  }
}
