import type { Socket } from 'node:dgram';
import { MediaError, property, Sink } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { endpointText, resolveHost, Wakeup, type Endpoint } from '@padlink/plugin-sdk/net';
import { DropCounter } from '@padlink/plugin-sdk/timing';
import { PORT } from '../address.js';
import { anyAddressLike, bindSocket, interfaceFor } from './socket.js';

const LARGEST_DATAGRAM = 65507;
/** What an Ethernet frame holds of a datagram, and the whole MPEG-TS packets in that. */
const ETHERNET_PAYLOAD = 1472;
const SEVEN_PACKETS = 7 * 188;
const MOST_UNSENT = 256;

interface Client extends Endpoint {
  readonly socket: Socket;
  readonly sent: (error: Error | null) => void;
}

interface Run {
  readonly stopped: AbortController;
  /** By the address that each is bound to. */
  readonly sockets: Map<string, Promise<Socket>>;
  /** By their text, as they were named. */
  readonly known: Map<string, Promise<Client>>;
  clients: readonly Client[];
  unsent: number;
}

const TTL = { type: 'int', max: 255, readAtStart: true } as const;

/** What `udpsink` and `multiudpsink` share. Its sockets are not connected, so a receiver that is not there is no error. */
export abstract class UdpSender extends Sink {
  @property({ type: 'string', readAtStart: true, description: 'The address to send from' })
  bindAddress: string | undefined;

  @property({ ...PORT, readAtStart: true, description: 'The port to send from; 0 for a free one' })
  bindPort = 0;

  @property({ ...TTL, min: 1, description: 'The hops that a datagram may take' })
  ttl = 64;

  @property({ ...TTL, min: 0, description: 'The hops that a multicast datagram may take' })
  ttlMc = 1;

  @property({ readAtStart: true, description: 'Deliver multicast to this machine too' })
  loop = true;

  @property({ type: 'string', readAtStart: true, description: 'The network interface that multicast leaves through' })
  multicastIface: string | undefined;

  @property({
    type: 'int',
    min: 0,
    max: 2 ** 30,
    readAtStart: true,
    description: "The bytes of the system's send buffer; 0 for its usual size",
  })
  bufferSize = 0;

  @property({ type: 'int', readOnly: true, description: 'The bytes that it has sent, to all clients together' })
  bytesServed = 0;

  readonly #oversized = new DropCounter(this, `a datagram holds ${LARGEST_DATAGRAM} bytes; put a payloader before it`);
  readonly #wakeup = new Wakeup();
  #run: Run | undefined;
  #updated: Promise<void> = Promise.resolve();
  #isTransportStream = false;

  protected abstract destinations(): readonly Endpoint[];

  /** Resolves when buffers go to the new `destinations`. Until then the old get them, so that none is lost. */
  protected update(): Promise<void> {
    const run = this.#run;
    if (!run) return Promise.resolve();
    const warn = (error: unknown): void => void (run.stopped.signal.aborted || this.postWarning(error));
    return (this.#updated = this.#updated.then(() => this.#findClients(run, warn)));
  }

  protected override get pacesBytes(): boolean {
    return true;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const stopped = new AbortController();
    const run = (this.#run = { stopped, sockets: new Map(), known: new Map(), clients: [], unsent: 0 });
    signal.addEventListener('abort', () => stopped.abort(), { once: true });
    this.bytesServed = 0;
    this.#oversized.reset();
    this.#isTransportStream = false;
    const failures: unknown[] = [];
    await (this.#updated = this.#findClients(run, (error) => failures.push(error)));
    if (failures.length === 0) return;
    await this.stop();
    throw failures[0];
  }

  protected override async stop(): Promise<void> {
    const run = this.#run;
    this.#run = undefined;
    this.#oversized.finish();
    run?.stopped.abort();
    await this.#updated;
    for (const socket of await Promise.allSettled([...(run?.sockets.values() ?? [])]))
      if (socket.status === 'fulfilled') socket.value.close();
  }

  protected override configure(caps: Caps): void {
    this.#isTransportStream = !caps.isAny && caps.first.name === 'video/mpegts';
  }

  protected render({ data }: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    const run = this.#run!;
    if (data.length <= (this.#isTransportStream ? ETHERNET_PAYLOAD : LARGEST_DATAGRAM)) this.#send(run, data);
    else if (this.#isTransportStream || this.sink.segment?.format === 'bytes')
      for (let at = 0; at < data.length; at += SEVEN_PACKETS) this.#send(run, data.subarray(at, at + SEVEN_PACKETS));
    else this.#oversized.count(data.length);
    return run.unsent < MOST_UNSENT ? undefined : this.#wakeup.until(() => run.unsent < MOST_UNSENT, signal);
  }

  protected override finish(signal: AbortSignal): MaybePromise<void> {
    this.#oversized.finish();
    return this.#wakeup.until(() => !this.#run?.unsent, signal);
  }

  #send(run: Run, bytes: Buffer): void {
    if (bytes.length === 0) return;
    for (const { socket, host, port, sent } of run.clients) {
      run.unsent++;
      this.bytesServed += bytes.length;
      socket.send(bytes, port, host, sent);
    }
  }

  async #findClients(run: Run, failed: (error: unknown) => void): Promise<void> {
    const { known } = run;
    const wanted = new Map(this.destinations().map((endpoint) => [endpointText(endpoint), endpoint]));
    for (const name of known.keys()) if (!wanted.has(name)) known.delete(name);
    for (const [name, endpoint] of wanted) if (!known.has(name)) known.set(name, this.#makeClient(run, endpoint));
    const results = await Promise.allSettled([...known.values()]);
    run.clients = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
    for (const [index, name] of [...known.keys()].entries()) {
      const result = results[index];
      if (result.status === 'fulfilled') continue;
      known.delete(name);
      failed(result.reason);
    }
  }

  async #makeClient(run: Run, endpoint: Endpoint): Promise<Client> {
    const { signal } = run.stopped;
    const doing = `${this.name} cannot send to ${endpointText(endpoint)}`;
    if (endpoint.port === 0) throw new MediaError('settings', `${doing}: that is no port`);
    const host = await resolveHost(endpoint.host, signal);
    const local = this.bindAddress ? await resolveHost(this.bindAddress, signal) : anyAddressLike(host);
    if (anyAddressLike(local) !== anyAddressLike(host))
      throw new MediaError('settings', `${doing} from ${local}: one is IPv4 and the other IPv6`);
    signal.throwIfAborted();
    if (!run.sockets.has(local)) run.sockets.set(local, this.#openSocket(local));
    const reported = new Set<string>();
    const sent = (error: Error | null): void => {
      run.unsent--;
      this.#wakeup.notify();
      if (!error || signal.aborted || reported.has(error.message)) return;
      reported.add(error.message);
      const { message } = MediaError.from(error, 'write', doing);
      this.postWarning(new MediaError('write', message, { details: { fact: 'data' }, cause: error }));
    };
    return { host, port: endpoint.port, socket: await run.sockets.get(local)!, sent };
  }

  #openSocket(local: string): Promise<Socket> {
    return bindSocket({ host: local, port: this.bindPort }, this.bindPort !== 0, (socket) => {
      // Windows reports a receiver's refusal as an error of reading.
      socket.on('error', (error) => this.log.debug?.(error.message));
      socket.setBroadcast(true);
      socket.setTTL(this.ttl);
      socket.setMulticastTTL(this.ttlMc);
      socket.setMulticastLoopback(this.loop);
      if (this.multicastIface) socket.setMulticastInterface(interfaceFor(this.multicastIface, local));
      if (this.bufferSize > 0) socket.setSendBufferSize(this.bufferSize);
    });
  }
}
