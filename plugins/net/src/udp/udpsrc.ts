import type { Socket } from 'node:dgram';
import { Caps, element, MediaBuffer, MediaError, property, SECOND, Source, Structure } from '@padlink/plugin-sdk';
import type { ClockWait, FlowResult, MaybePromise, Transition } from '@padlink/plugin-sdk';
import { Backlog, endpointText, resolveHost, Wakeup } from '@padlink/plugin-sdk/net';
import { DropCounter } from '@padlink/plugin-sdk/timing';
import { isMulticast, PORT, readUdpUri } from '../address.js';
import { Overflows } from './overflows.js';
import { anyAddressLike, bindSocket, growReceiveBuffer, interfaceFor } from './socket.js';

/** It holds 200 ms of 150 Mbit/s while the event loop is busy. */
const USUAL_BUFFER = 4 * 1024 * 1024;
const OVERFLOW_INTERVAL = 4 * SECOND;

/** Receives datagrams, and stamps each with the running time of its arrival. */
@element({
  name: 'udpsrc',
  klass: 'Source/Network',
  description: 'Receives UDP datagrams',
  caps: 'ANY',
  rank: 'PRIMARY',
  uriSchemes: ['udp'],
})
export class UdpSource extends Source {
  @property({ readAtStart: true, description: 'The address to listen on, or the multicast group to join' })
  address = '0.0.0.0';

  @property({ ...PORT, readAtStart: true, description: 'The port to listen on; 0 becomes a free one in READY' })
  port = 5004;

  @property({ type: 'caps', readAtStart: true, description: 'The format of the datagrams' })
  caps: Caps | undefined;

  @property({
    type: 'int',
    min: 0,
    max: 2 ** 30,
    readAtStart: true,
    description: "The bytes of the system's receive buffer; 0 for 4 MiB, or as much of that as it allows",
  })
  bufferSize = 0;

  @property({
    type: 'string',
    readAtStart: true,
    description: 'The network interfaces on which to join the group, with commas between',
  })
  multicastIface: string | undefined;

  @property({ readAtStart: true, description: 'Join the group if the address is one of multicast' })
  autoMulticast = true;

  @property({
    type: 'boolean',
    readAtStart: true,
    description: 'Share the port with other sockets; by default only for multicast, where each gets every datagram',
  })
  reuse: boolean | undefined;

  @property({
    type: 'int',
    min: 0,
    description: 'Post a GstUDPSrcTimeout message after each so many nanoseconds with no datagram; 0 for never',
  })
  timeout = 0;

  @property({ type: 'int', min: 0, description: 'The nanoseconds for which datagrams wait for downstream' })
  maxSizeTime = 5 * SECOND;

  @property({ type: 'int', min: 0, description: 'The bytes that may wait for downstream' })
  maxSizeBytes = 32 * 1024 * 1024;

  readonly #drops = new DropCounter(this, 'what follows it does not keep up');
  readonly #backlog = new Backlog(this, (bytes) => this.#phase === 'early' || this.#drops.count(bytes));
  readonly #wakeup = new Wakeup();
  #bound: { readonly socket: Socket; readonly settings: string; readonly overflows: Overflows } | undefined;
  /** What arrives `early`, before it first plays, is kept: a sender may begin as soon as the port is open. */
  #phase: 'early' | 'playing' | 'paused' | 'ending' = 'early';
  /** `create` waits and downstream is free, so a datagram goes straight on, at the cost of no promise. */
  #isDirect = false;
  #directFlow: FlowResult = 'ok';
  /** The signal that `create` got last, which a flush aborts. */
  #sinceFlush: AbortSignal | undefined;
  #hasSent = false;
  #hasMissed = false;
  #heardAt = 0;
  #silence: ClockWait | undefined;
  #overflowed = 0;
  #overflowsReadAt = 0;

  @property({ description: 'The address and port, as udp://HOST:PORT' })
  get uri(): string {
    return `udp://${endpointText({ host: this.address, port: this.port })}`;
  }

  set uri(uri: string) {
    const { host, port } = readUdpUri(uri);
    this.address = host || '0.0.0.0';
    this.port = port;
  }

  @property({ description: 'Another name for address' })
  get multicastGroup(): string {
    return this.address;
  }

  set multicastGroup(group: string) {
    this.address = group;
  }

  @property({ type: 'int', readOnly: true, description: 'The datagrams that it or the system had no room for' })
  get dropped(): number {
    return this.#drops.buffers + this.#overflowed;
  }

  override get live(): boolean {
    return true;
  }

  protected override get stampsRunningTime(): boolean {
    return true;
  }

  protected override get maxLatency(): number {
    return this.maxSizeTime;
  }

  /** `create` may have to wait for a push, which is not to be overtaken. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  /** What has arrived goes out before the end. */
  override endStream(): void {
    if (this.#phase === 'playing') this.#phase = 'ending';
    else if (this.#phase !== 'ending') super.endStream();
    this.#wakeup.notify();
  }

  protected override availableCaps(): Caps {
    return this.caps ?? Caps.ANY;
  }

  protected override propertyChanged(field: string): void {
    if (field === 'timeout') this.#watchSilence();
  }

  protected override open(signal: AbortSignal): Promise<void> {
    return this.#listen(signal);
  }

  protected override start(signal: AbortSignal): Promise<void> {
    this.#drops.reset();
    this.#hasSent = this.#hasMissed = false;
    this.#sinceFlush = undefined;
    return this.#listen(signal);
  }

  protected override stop(): void {
    this.#reportOverflows();
    this.#drops.finish();
    this.#backlog.clear();
    this.#phase = 'early';
  }

  protected override close(): void {
    this.#bound?.socket.close();
    this.#bound = undefined;
    this.#backlog.clear();
  }

  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'paused-to-playing' && this.#sinceFlush?.aborted) {
      // Running time starts again, so the stamps of what waits no longer hold.
      this.#sinceFlush = undefined;
      this.#backlog.clear();
      this.#hasSent = false;
    }
    if (transition === 'paused-to-playing' && this.#phase !== 'ending') {
      this.#heardAt = this.#now();
      if (this.#phase === 'early') this.#backlog.restamp(this.#heardAt);
      this.#phase = 'playing';
    }
    if (transition === 'playing-to-paused' && this.#phase === 'playing') this.#phase = 'paused';
    this.#watchSilence();
    return super.changeState(transition, signal);
  }

  protected create(signal: AbortSignal): MaybePromise<MediaBuffer | undefined> {
    this.#sinceFlush = signal;
    return this.#backlog.length > 0 ? this.#take() : this.#awaitDatagram(signal);
  }

  #take(): MediaBuffer | undefined {
    this.#hasSent = true;
    return this.#backlog.take();
  }

  async #awaitDatagram(signal: AbortSignal): Promise<MediaBuffer | undefined> {
    // The base class marks the first buffer, and counts them where their number is limited.
    this.#isDirect = this.#hasSent && this.numBuffers < 0;
    try {
      await this.#wakeup.until(() => this.#backlog.length > 0 || this.#phase === 'ending', signal);
    } finally {
      this.#isDirect = false;
      // A flow that is not `ok` comes again with the next buffer, when the base class acts on it.
      await this.#directFlow;
    }
    if (this.#backlog.length > 0) return this.#take();
    this.#reportOverflows();
    this.#drops.finish();
    return undefined;
  }

  readonly #receive = (bytes: Buffer): void => {
    if (bytes.length === 0) return;
    if (this.#phase === 'early') return this.#backlog.add(new MediaBuffer(bytes, { pts: this.runtime.clock.now() }));
    if (this.#phase !== 'playing') return void (this.#hasMissed = true);
    const now = (this.#heardAt = this.#now());
    const buffer = new MediaBuffer(bytes, { pts: now, dts: now, discont: this.#hasMissed });
    this.#hasMissed = false;
    if (Math.abs(now - this.#overflowsReadAt) > OVERFLOW_INTERVAL) this.#reportOverflows();
    if (this.#isDirect) {
      this.#directFlow = this.src.push(buffer);
      this.#isDirect &&= this.#directFlow === 'ok';
    } else {
      this.#backlog.add(buffer);
      this.#wakeup.notify();
    }
  };

  #now(): number {
    return this.clock ? Math.max(0, this.clock.now() - this.baseTime) : 0;
  }

  get #settings(): string {
    return [this.uri, this.bufferSize, this.multicastIface, this.autoMulticast, this.reuse].join();
  }

  /** The port is known in READY, and properties that change there hold from the start. */
  async #listen(signal: AbortSignal): Promise<void> {
    if (this.#bound?.settings === this.#settings) return;
    this.close();
    const address = await resolveHost(this.address, signal);
    const isGroup = isMulticast(address);
    // A socket that is bound to its group gets no other's datagrams. Windows and IPv6 scopes do not allow that.
    const needsAny = isGroup && (process.platform === 'win32' || /^ff.[12]:/i.test(address));
    const local = { host: needsAny ? anyAddressLike(address) : address, port: this.port };
    const socket = await bindSocket(local, this.reuse ?? isGroup, (bound) => {
      this.#growBuffer(bound);
      if (isGroup && this.autoMulticast) this.#join(bound, address);
      bound.on('message', this.#receive);
      bound.on('error', (error) => this.postError(MediaError.from(error, 'read', `cannot read ${this.uri}`)));
    });
    this.port = socket.address().port;
    this.#bound = { socket, settings: this.#settings, overflows: new Overflows(socket) };
    this.#overflowed = 0;
  }

  #join(socket: Socket, group: string): void {
    for (const name of this.multicastIface?.split(',') ?? ['']) {
      const through = name ? interfaceFor(name.trim(), group) : undefined;
      try {
        socket.addMembership(group, through);
      } catch (error) {
        const where = name ? `on ${name}` : 'on the default interface (multicast-iface names another)';
        throw MediaError.from(error, 'open', `cannot join the multicast group ${group} ${where}`);
      }
    }
  }

  #growBuffer(socket: Socket): void {
    const wanted = this.bufferSize || USUAL_BUFFER;
    const granted = growReceiveBuffer(socket, wanted);
    if (granted >= wanted) return;
    const setting = process.platform === 'linux' ? 'net.core.rmem_max' : 'kern.ipc.maxsockbuf';
    const text = `${this.name} asked for a receive buffer of ${wanted} bytes and got ${granted}, so a busy moment may lose datagrams; raise the sysctl ${setting}`;
    const details = { wanted, granted };
    if (this.bufferSize > 0) this.postWarning(new MediaError('settings', text, { details }));
    else this.post({ type: 'info', text, details });
  }

  #reportOverflows(): void {
    this.#overflowsReadAt = this.#now();
    const dropped = this.#bound?.overflows.count() ?? 0;
    if (dropped <= this.#overflowed) return;
    this.#overflowed = dropped;
    const text = `the system has dropped ${dropped} datagrams for ${this.name} so far, because the process was busy for longer than its buffer-size holds`;
    this.postWarning(new MediaError('overrun', text, { details: { dropped } }));
  }

  /** One wait serves any number of datagrams: when it ends, it looks at when the latest came. */
  #watchSilence(): void {
    this.#silence?.cancel();
    this.#silence = undefined;
    const { clock, timeout } = this;
    if (!clock || timeout === 0 || this.#phase !== 'playing') return;
    const since = this.#heardAt;
    const wait = (this.#silence = clock.waitUntil(this.baseTime + since + timeout));
    void wait.done.then(async () => {
      // After a stall, timers come before the datagrams that arrived in it.
      await new Promise(setImmediate);
      if (wait !== this.#silence) return;
      const isSilent = this.#heardAt === since;
      if (isSilent) this.#heardAt = this.#now();
      this.#watchSilence();
      if (isSilent) this.post({ type: 'element', structure: new Structure('GstUDPSrcTimeout', { timeout }) });
    });
  }
}
