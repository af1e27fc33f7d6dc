import type { Socket } from 'node:net';
import { element, MediaError, property, SECOND, Sink } from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { endpointText, Port, Wakeup, type Endpoint } from '@padlink/plugin-sdk/net';
import { queueCost } from '@padlink/plugin-sdk/timing';
import { LeadIn } from './lead-in.js';
import { CURRENT_PORT, DEFAULT_PORT, LOCAL_HOST, LOCAL_PORT, peerOf } from './sockets.js';

const SYNC_METHODS = ['latest', 'next-keyframe', 'latest-keyframe'] as const;

declare module '@padlink/plugin-sdk' {
  interface ElementEvents {
    /** From `tcpserversink`. */
    'client-added': [host: string, port: number];
    /** From `tcpserversink`, for a client that has left or was dropped. */
    'client-removed': [host: string, port: number];
  }
}

interface Client extends Endpoint {
  readonly socket: Socket;
  readonly written: () => void;
  /** The writes that are under way. */
  unsent: number;
  /** It gets nothing until a keyframe. */
  isWaiting: boolean;
}

/** Sends the stream to every client that connects, and waits for none of them. */
@element({
  name: 'tcpserversink',
  events: ['client-added', 'client-removed'],
  klass: 'Sink/Network',
  description: 'Serves a stream to TCP clients',
  caps: 'ANY',
})
export class TcpServerSink extends Sink {
  @property(LOCAL_HOST) host = 'localhost';
  @property(LOCAL_PORT) port = DEFAULT_PORT;
  @property(CURRENT_PORT) currentPort = 0;

  @property({ values: SYNC_METHODS, description: 'Where a client that comes late starts, after the headers' })
  syncMethod: (typeof SYNC_METHODS)[number] = 'latest-keyframe';

  @property({ type: 'int', min: 1, description: 'The bytes that a client may fall behind before it is dropped' })
  maxSizeBytes = 16 * 1024 * 1024;

  @property({ type: 'int', min: 1, description: 'The clients that it serves at once; it refuses more' })
  maxClients = 256;

  @property({
    type: 'int',
    min: 0,
    description: 'The nanoseconds for which the end waits for clients that are behind; 0 for no limit',
  })
  timeout = 10 * SECOND;

  @property({ type: 'int', readOnly: true, description: 'The bytes that it has sent, to all clients together' })
  bytesServed = 0;

  readonly #clients = new Set<Client>();
  readonly #wakeup = new Wakeup();
  #server: Port | undefined;
  #leadIn = new LeadIn();
  /** The `streamheader` of the caps, for a stream whose buffers do not mark theirs. */
  #statedHeaders: readonly Uint8Array[] = [];
  #hasRefused = false;

  @property({ type: 'int', readOnly: true, description: 'The clients that it has now' })
  get numHandles(): number {
    return this.#clients.size;
  }

  protected override get pacesBytes(): boolean {
    return true;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const { host, port } = this;
    const accept = (socket: Socket): void => this.#accept(socket);
    const warn = (warning: MediaError): void => this.postWarning(warning);
    this.#server = await Port.listen({ host, port, allowHalfOpen: true, accept, warn }, signal);
    this.currentPort = this.#server.number;
    this.bytesServed = 0;
  }

  protected override stop(): void {
    this.#server?.stopListening();
    for (const client of this.#clients) this.#remove(client);
    this.#server = undefined;
    this.#leadIn = new LeadIn();
    this.#statedHeaders = [];
    this.#hasRefused = false;
    this.currentPort = 0;
  }

  protected override configure(caps: Caps): void {
    const stated = caps.isAny ? undefined : caps.first.get('streamheader');
    this.#statedHeaders = Array.isArray(stated) ? stated.filter((each) => each instanceof Uint8Array) : [];
  }

  protected render(buffer: MediaBuffer): void {
    const { data, header, delta } = buffer;
    // Half, so that a client which is given all of that is not at its limit already.
    this.#leadIn.add(buffer, this.maxSizeBytes / 2);
    for (const client of this.#clients) {
      if (client.isWaiting && (header || delta)) continue;
      if (client.isWaiting) this.#begin(client, []);
      const behind = queueCost(client.socket.writableLength, client.unsent);
      if (behind <= this.maxSizeBytes) this.#write(client, data);
      else this.#drop(client, `it is more than ${this.maxSizeBytes} bytes behind (max-size-bytes)`);
    }
  }

  protected override async finish(signal: AbortSignal): Promise<void> {
    const { clock } = this.runtime;
    const behind = (): Client[] => [...this.#clients].filter(({ unsent }) => unsent > 0);
    const patience = this.timeout > 0 ? clock.waitUntil(clock.now() + this.timeout) : undefined;
    void patience?.done.then((isDue) => {
      const reason = `it has not read the end of the stream in ${this.timeout / SECOND} s (timeout)`;
      if (isDue) for (const client of behind()) this.#drop(client, reason);
    });
    try {
      await this.#wakeup.until(() => behind().length === 0, signal);
    } finally {
      patience?.cancel();
    }
  }

  #accept(socket: Socket): void {
    // Clients leave as they please, and what they say is not wanted.
    socket.on('error', () => {}).resume();
    if (this.#clients.size >= this.maxClients) {
      const text = `${this.name} has ${this.maxClients} clients (max-clients), and refuses more`;
      if (!this.#hasRefused) this.postWarning(new MediaError('busy', text));
      this.#hasRefused = true;
      return void socket.destroy();
    }
    const written = (): void => {
      client.unsent--;
      this.#wakeup.notify();
    };
    const client: Client = { ...peerOf(socket), socket, written, unsent: 0, isWaiting: true };
    const { hasBegun, headers, sinceKeyframe } = this.#leadIn;
    this.#clients.add(client);
    socket.on('close', () => this.#remove(client));
    if (!hasBegun && headers.length === 0) client.isWaiting = false;
    else if (!hasBegun || this.syncMethod === 'latest') this.#begin(client, []);
    else if (this.syncMethod === 'latest-keyframe' && sinceKeyframe) this.#begin(client, sinceKeyframe);
    this.emit('client-added', client.host, client.port);
  }

  #begin(client: Client, backlog: readonly Buffer[]): void {
    const { headers } = this.#leadIn;
    client.isWaiting = false;
    for (const bytes of [...(headers.length > 0 ? headers : this.#statedHeaders), ...backlog])
      this.#write(client, bytes);
  }

  #write(client: Client, bytes: Uint8Array): void {
    client.unsent++;
    this.bytesServed += bytes.length;
    client.socket.write(bytes, client.written);
  }

  #drop(client: Client, reason: string): void {
    const details = { host: client.host, port: client.port, fact: undefined };
    this.#remove(client);
    this.postWarning(
      new MediaError('overrun', `${this.name} has dropped its client ${endpointText(client)}: ${reason}`, { details }),
    );
  }

  #remove(client: Client): void {
    if (!this.#clients.delete(client)) return;
    client.socket.destroy();
    this.#wakeup.notify();
    this.emit('client-removed', client.host, client.port);
  }
}
