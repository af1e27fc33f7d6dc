import type { Socket } from 'node:net';
import { after, element, MediaBuffer, MediaError, property, Source } from '@padlink/plugin-sdk';
import type { Format, MaybePromise } from '@padlink/plugin-sdk';
import { endpointText, Port, Wakeup } from '@padlink/plugin-sdk/net';
import { queueCost } from '@padlink/plugin-sdk/timing';
import {
  connectTo,
  CURRENT_PORT,
  DEFAULT_PORT,
  LOCAL_HOST,
  LOCAL_PORT,
  peerOf,
  REMOTE_HOST,
  REMOTE_PORT,
  TIMEOUT,
} from './sockets.js';

/** With this much unread, the sender is made to wait. */
const READ_AHEAD = 1024 * 1024;

/** Reads one connection to its end. */
export abstract class TcpSource extends Source {
  @property({ readAtStart: true, description: 'Be live, and stamp the bytes with the running time of their arrival' })
  doTimestamp = false;

  @property({ type: 'int', readOnly: true, description: 'The bytes that have arrived' })
  bytesReceived = 0;

  readonly #wakeup = new Wakeup();
  #socket: Socket | undefined;
  #unread: MediaBuffer[] = [];
  #unreadBytes = 0;
  #end: 'closed' | MediaError | undefined;

  override get live(): boolean {
    return this.doTimestamp;
  }

  protected override get format(): Format {
    return this.doTimestamp ? 'time' : 'bytes';
  }

  protected override get stampsRunningTime(): boolean {
    return true;
  }

  protected readFrom(socket: Socket): void {
    const doing = `cannot read from ${endpointText(peerOf(socket))}`;
    const end = (reason: 'closed' | MediaError): void => {
      if (socket === this.#socket) this.#end ??= reason;
      this.#wakeup.notify();
    };
    this.#socket = socket;
    this.bytesReceived = 0;
    socket.on('data', (bytes: Buffer) => this.#receive(socket, bytes));
    socket.on('end', () => (end('closed'), socket.end()));
    socket.on('error', (error) => end(MediaError.from(error, 'read', doing)));
    socket.on(
      'timeout',
      () => socket.isPaused() || socket.destroy(new Error(`nothing came for ${socket.timeout! / 1000} s`)),
    );
  }

  protected override stop(): void {
    this.#socket?.destroy();
    this.#socket = this.#end = undefined;
    this.#unread = [];
    this.#unreadBytes = 0;
  }

  protected create(signal: AbortSignal): MaybePromise<MediaBuffer | undefined> {
    const hasNews = (): boolean => this.#unread.length > 0 || this.#end !== undefined;
    return after(this.#wakeup.until(hasNews, signal), () => this.#take());
  }

  #receive(socket: Socket, bytes: Buffer): void {
    const { clock } = this;
    const pts = this.live && clock && this.state === 'playing' ? Math.max(0, clock.now() - this.baseTime) : undefined;
    this.#unread.push(new MediaBuffer(bytes, { pts, offset: this.bytesReceived }));
    this.bytesReceived += bytes.length;
    this.#unreadBytes += bytes.length;
    if (queueCost(this.#unreadBytes, this.#unread.length) >= READ_AHEAD) socket.pause();
    this.#wakeup.notify();
  }

  #take(): MediaBuffer | undefined {
    const socket = this.#socket!;
    const buffer = this.#unread.shift();
    this.#unreadBytes -= buffer?.size ?? 0;
    // The time for which the sender had to wait does not count against it.
    if (this.#unread.length === 0 && socket.isPaused()) socket.resume().setTimeout(socket.timeout ?? 0);
    if (buffer || !(this.#end instanceof MediaError)) return buffer;
    if (this.bytesReceived === 0) throw this.#end;
    this.failAtEnd(this.#end);
    return undefined;
  }
}

/** Connects to a server, and reads what it sends. */
@element({ name: 'tcpclientsrc', klass: 'Source/Network', description: 'Reads from a TCP server', caps: 'ANY' })
export class TcpClientSource extends TcpSource {
  @property(REMOTE_HOST) host = 'localhost';
  @property(REMOTE_PORT) port = DEFAULT_PORT;
  @property(TIMEOUT) timeout = 0;

  protected override async start(signal: AbortSignal): Promise<void> {
    this.readFrom(await connectTo(this, this.timeout, signal));
  }
}

/** Waits for one client, and reads what it sends. */
@element({ name: 'tcpserversrc', klass: 'Source/Network', description: 'Reads from one TCP client', caps: 'ANY' })
export class TcpServerSource extends TcpSource {
  @property(LOCAL_HOST) host = 'localhost';
  @property(LOCAL_PORT) port = DEFAULT_PORT;
  @property(CURRENT_PORT) currentPort = 0;

  #server: Port | undefined;

  protected override async start(signal: AbortSignal): Promise<void> {
    const accept = (socket: Socket): void => {
      // Any further client is refused, and not left to send what nobody reads.
      this.#server?.stopListening();
      this.readFrom(socket);
    };
    const { host, port } = this;
    const warn = (error: MediaError): void => void this.postError(error);
    this.#server = await Port.listen({ host, port, allowHalfOpen: true, accept, warn }, signal);
    this.currentPort = this.#server.number;
  }

  protected override stop(): void {
    this.#server?.stopListening();
    this.#server = undefined;
    this.currentPort = 0;
    super.stop();
  }
}
