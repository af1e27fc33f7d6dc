import { createHash, timingSafeEqual } from 'node:crypto';
import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { isIP } from 'node:net';
import type { Endpoint } from '@padlink/plugin-sdk/net';
import { REJECTION, type Ending, type Setup } from '../protocol.js';
import { isShutdown, readHandshake, rejectionOf, shutdownOf, type Handshake } from './packets.js';

const LOOPBACK = '127.0.0.1';
const SOCKET_BUFFER = 4 * 1024 * 1024;
/** The callers that may be shaking hands at once. */
const MOST_CALLERS = 64;
/** The milliseconds of silence that end a connection: SRT's own, and fewer once there is a sign that the peer is gone. */
const SILENCE = { usual: 5000, suspect: 1500 };

/** What the two sides have agreed on. */
export interface Session {
  readonly latency: number;
  readonly firstSequence: number;
  readonly ownSocket: number;
  readonly peerSocket: number;
}

/** Each peer has a socket of its own towards libsrt, whose cookies then still prove a caller's address. */
interface Route {
  readonly peer: Endpoint;
  readonly inner: Socket;
}

interface Events {
  agreed: [Session];
  refused: [caller: Endpoint, reason: number];
  inbound: [Buffer];
  outbound: [Buffer];
  over: [Ending];
}

function socketAt({ host, port }: Endpoint): Socket {
  const family = isIP(host);
  const socket = createSocket({
    type: family === 6 ? 'udp6' : 'udp4',
    lookup: (address, _options, found) => found(null, address, family),
  });
  socket.once('listening', () => {
    try {
      socket.setRecvBufferSize(SOCKET_BUFFER);
    } catch {
      // Where that is too much, the usual size serves.
    }
  });
  process.nextTick(() => socket.bind({ address: host, port, exclusive: true }));
  return socket;
}

const digest = (bytes: Buffer | string): Buffer => createHash('sha256').update(bytes).digest();

/**
 * Stands between libsrt, on loopback, and the peer. FFmpeg passes on nothing of what libsrt knows: why a call was
 * rejected, the latency that was agreed, what has been acknowledged, or whether the peer said goodbye. The packets tell.
 */
export class Relay extends EventEmitter<Events> {
  readonly #setup: Setup;
  readonly #outer: Socket;
  readonly #routes = new Map<string, Route>();
  #libraryPort = 0;
  #agreed: (Route & Session) | undefined;
  #heardAt = performance.now();
  /** When another caller last tried. */
  #knockedAt = -Infinity;
  #isPortShut = false;
  #isOver = false;

  constructor(setup: Setup) {
    super();
    this.#setup = setup;
    this.#outer = socketAt(setup.local).on('message', (packet, from) => this.#fromPeer(packet, from));
  }

  /** Resolves with the port that peers reach, and the one on loopback that libsrt is to call or listen on. */
  async open(): Promise<{ outer: number; inner: number }> {
    const { remote } = this.#setup;
    await once(this.#outer, 'listening');
    this.#outer.on('error', ({ code }: NodeJS.ErrnoException) => (this.#isPortShut ||= code === 'ECONNREFUSED'));
    if (remote) {
      const connected = once(this.#outer, 'connect');
      this.#outer.connect(remote.port, remote.host);
      await connected;
    }
    const socket = remote ? this.#addRoute(remote).inner : socketAt({ host: LOOPBACK, port: 0 });
    await once(socket, 'listening');
    const inner = socket.address().port;
    if (!remote) {
      await once(socket.close(), 'close');
      this.#libraryPort = inner;
    }
    return { outer: this.#outer.address().port, inner };
  }

  /** Why libsrt's call has failed, if no rejection has said. */
  get failure(): Ending {
    if (this.#agreed) return 'bad-answer';
    return this.#isPortShut ? 'no-listener' : 'no-answer';
  }

  /** From now on, silence ends the connection. */
  watch(): void {
    this.#heardAt = performance.now();
    const check = (): void => {
      const isSuspect = this.#isPortShut || this.#knockedAt > this.#heardAt;
      if (performance.now() - this.#heardAt > SILENCE[isSuspect ? 'suspect' : 'usual']) this.#end('silence');
    };
    // After a stall, timers come before the packets that arrived in it.
    setInterval(() => setImmediate(check), 250);
  }

  /** Sends a packet to the peer that has agreed. */
  send(packet: Buffer, sent?: () => void): void {
    this.#toPeer(packet, this.#agreed!.peer, sent);
  }

  /** Says goodbye to the peer, if there is one. Nothing acknowledges that, so it is said thrice. */
  async leave(): Promise<void> {
    if (!this.#agreed || this.#isOver) return;
    const packet = shutdownOf(this.#agreed.peerSocket);
    for (let i = 0; i < 3; i++) await new Promise<void>((sent) => this.send(packet, sent));
  }

  /** Tells libsrt that the peer has gone, after which it gives up what it holds. */
  release(): void {
    this.#agreed!.inner.send(shutdownOf(this.#agreed!.ownSocket), this.#libraryPort, LOOPBACK);
  }

  #addRoute(peer: Endpoint): Route {
    const route = { peer, inner: socketAt({ host: LOOPBACK, port: 0 }) };
    route.inner.on('error', () => {});
    route.inner.on('message', (packet, { port }) => {
      if (port === (this.#libraryPort ||= port)) this.#fromLibrary(packet, route);
    });
    this.#routes.set(`${peer.host} ${peer.port}`, route);
    if (this.#routes.size > MOST_CALLERS) {
      const [[name, oldest]] = this.#routes;
      this.#routes.delete(name);
      oldest.inner.close();
    }
    return route;
  }

  #fromPeer(packet: Buffer, { address: host, port }: RemoteInfo): void {
    const agreed = this.#agreed;
    const { remote, streamId } = this.#setup;
    const peer = remote ?? { host, port };
    if (this.#isOver || port === 0 || this.#libraryPort === 0) return;
    if (agreed?.peer.port === peer.port && agreed.peer.host === peer.host) return this.#inSession(packet, agreed);
    const handshake = readHandshake(packet);
    if (!handshake) return;
    if (!remote && agreed) return this.#knock(packet, peer);
    if (!remote && streamId && handshake.isConclusion && !timingSafeEqual(digest(handshake.streamId), digest(streamId)))
      return this.#refuse(packet, peer, REJECTION.streamId);
    const route = this.#routes.get(`${peer.host} ${peer.port}`) ?? this.#addRoute(peer);
    this.#isPortShut = false;
    if (remote && handshake.rejection !== undefined) return this.#end(handshake.rejection);
    if (remote && handshake.isConclusion) this.#agree(route, handshake);
    // A new socket is bound only in the next tick.
    process.nextTick(() => route.inner.send(packet, this.#libraryPort, LOOPBACK));
  }

  /** The caller may be the peer itself after a crash, so it is refused only if the peer has spoken since its last try. */
  #knock(request: Buffer, caller: Endpoint): void {
    const before = this.#knockedAt;
    this.#knockedAt = performance.now();
    if (this.#heardAt > before && this.#knockedAt - before < SILENCE.suspect)
      this.#refuse(request, caller, REJECTION.busy);
  }

  #inSession(packet: Buffer, { inner, ownSocket, peerSocket }: Route & Session): void {
    if (isShutdown(packet, ownSocket)) return this.#end('goodbye');
    // A caller that has started again on the same port is no sign of life from the one before.
    const handshake = readHandshake(packet);
    if (handshake && handshake.from !== peerSocket) return void (this.#knockedAt = performance.now());
    this.#heardAt = performance.now();
    this.#isPortShut = false;
    inner.send(packet, this.#libraryPort, LOOPBACK);
    this.emit('inbound', packet);
  }

  #fromLibrary(packet: Buffer, route: Route): void {
    const agreed = this.#agreed;
    if (this.#isOver || (agreed && agreed.inner !== route.inner)) return;
    this.#toPeer(packet, route.peer);
    if (agreed) return void this.emit('outbound', packet);
    const handshake = this.#setup.remote ? undefined : readHandshake(packet);
    if (handshake?.rejection !== undefined) this.emit('refused', route.peer, handshake.rejection);
    else if (handshake?.isConclusion) this.#agree(route, handshake);
  }

  #toPeer(packet: Buffer, { host, port }: Endpoint, sent?: () => void): void {
    if (!this.#setup.remote) return this.#outer.send(packet, port, host, sent);
    this.#outer.send(packet, (error: NodeJS.ErrnoException | null) => {
      this.#isPortShut ||= error?.code === 'ECONNREFUSED';
      sent?.();
    });
  }

  #refuse(request: Buffer, caller: Endpoint, reason: number): void {
    this.#toPeer(rejectionOf(request, reason), caller);
    this.emit('refused', caller, reason);
  }

  /** `conclusion` is the listener's, on whichever side that is. */
  #agree(route: Route, { from, to, firstSequence, latencies }: Handshake): void {
    const { remote, sends, latency } = this.#setup;
    const [ownSocket, peerSocket] = remote ? [to, from] : [from, to];
    const receiver = sends === Boolean(remote) ? 'listener' : 'caller';
    this.#agreed = { ...route, ownSocket, peerSocket, firstSequence, latency: latencies?.[receiver] ?? latency };
    this.emit('agreed', this.#agreed);
  }

  #end(ending: Ending): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.emit('over', ending);
  }
}
