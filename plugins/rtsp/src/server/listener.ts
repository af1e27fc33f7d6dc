import { once } from 'node:events';
import { createServer, isIPv6, type AddressInfo, type Server, type Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Clock } from '@padlink/plugin-sdk';
import { addressOf } from '../protocol/address.js';
import { every } from '../protocol/timer.js';
import { Connection, type ConnectionHost } from './connection.js';
import type { Mount } from './mount.js';
import { Refusal } from './refusal.js';
import { ServerSession, type SessionHost } from './session.js';

/** The seconds for which a session outlasts its client's silence, and a connection that has no session. */
const SESSION_TIMEOUT = 60;
const IDLE_TIMEOUT = 30;

export interface ListenerSettings {
  readonly host: string;
  readonly port: number;
  readonly maxClients: number;
  readonly tls?: TlsOptions;
  readonly warn: (error: MediaError) => void;
}

/** A path as requests spell it. */
export function pathOf(text: string): string {
  if (!/^\/[^?#]*$/.test(text)) throw new MediaError('settings', 'a path begins with / and has no query');
  return addressOf(`rtsp://host${text}`.replaceAll('@', '%40')).path.replace(/(?<=.)\/$/, '');
}

async function createSecureServer(options: TlsOptions, accept: (socket: Socket) => void): Promise<Server> {
  const tls = await import('node:tls');
  if (!(options.key && options.cert) && !options.pfx && !options.SNICallback)
    throw new MediaError('settings', '`tls` needs a `key` and a `cert`');
  try {
    const server = tls.createServer({ handshakeTimeout: IDLE_TIMEOUT * 1000, ...options }, accept);
    // Node only tells of a handshake that takes too long, and leaves its socket open.
    return server.on('tlsClientError', (_, socket) => socket.destroy());
  } catch (error) {
    throw MediaError.from(error, 'settings', 'cannot use the key and certificate in `tls`');
  }
}

/** A port that RTSP clients connect to, with their connections and sessions. */
export class Listener {
  readonly mounts = new Map<string, Mount>();
  readonly #connections = new Set<Connection>();
  /** Also those that have yet to shake hands, which are no connections. */
  readonly #sockets = new Set<Socket>();
  readonly #sessions = new Map<string, ServerSession>();
  readonly #host: ConnectionHost & SessionHost;
  #server!: Server;
  #stopSweeping = (): void => {};
  /** As bound, once it listens. */
  port = 0;

  constructor(
    private readonly clock: Clock,
    private readonly settings: ListenerSettings,
  ) {
    const { warn, tls, maxClients } = settings;
    this.#host = {
      // Media beside an encrypted connection would be in the clear.
      allowsUdp: !tls,
      timeout: SESSION_TIMEOUT,
      warn,
      now: () => clock.now(),
      mountAt: (path) => this.mounts.get(path.replaceAll('@', '%40')),
      sessionOf: (id) => this.#sessions.get(id),
      openSession: (mount, lease, wire) => {
        if (this.#sessions.size >= maxClients) throw new Refusal(453);
        const session = new ServerSession(this.#host, mount, lease, wire);
        this.#sessions.set(session.id, session);
        return session;
      },
      fellBehind: (address) => {
        const text = `the client at ${address} does not keep up, so it misses media until a later keyframe`;
        warn(new MediaError('overrun', text, { details: { address } }));
      },
      closed: (gone: Connection | ServerSession) => {
        if (gone instanceof ServerSession) return void this.#sessions.delete(gone.id);
        this.#connections.delete(gone);
        for (const session of this.#sessions.values()) if (session.needs(gone.wire)) session.close();
      },
    };
  }

  get sessionCount(): number {
    return this.#sessions.size;
  }

  urlOf(path: string): string {
    const { host, tls } = this.settings;
    return `${tls ? 'rtsps' : 'rtsp'}://${isIPv6(host) ? `[${host}]` : host}:${this.port}${pathOf(path)}`;
  }

  async listen(): Promise<void> {
    const { host, port, tls, maxClients, warn } = this.settings;
    const accept = (socket: Socket): void => void this.#connections.add(new Connection(socket, this.#host));
    const server = (this.#server = tls ? await createSecureServer(tls, accept) : createServer(accept));
    server.on('connection', (socket) => this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket))));
    server.maxConnections = maxClients;
    await once(server.listen(port, host), 'listening').catch((error: unknown) => {
      throw MediaError.from(error, 'open', `cannot listen on port ${port} of ${host}`);
    });
    server.on('error', (error) => warn(MediaError.from(error, 'open', 'cannot accept a client')));
    this.port = (server.address() as AddressInfo).port;
    this.#stopSweeping = every(this.clock, SECOND, () => this.#sweep());
  }

  async unmount(path: string): Promise<void> {
    const mount = this.mounts.get(path);
    this.mounts.delete(path);
    await mount?.close();
  }

  async close(): Promise<void> {
    this.#stopSweeping();
    const closed = new Promise((resolve) => this.#server.close(resolve));
    for (const session of this.#sessions.values()) session.close();
    const farewells = [...this.#connections].map((connection) => connection.close());
    await Promise.all([...farewells, ...[...this.mounts.keys()].map((path) => this.unmount(path))]);
    for (const socket of this.#sockets) socket.destroy();
    await closed;
  }

  #sweep(): void {
    const now = this.clock.now();
    for (const session of this.#sessions.values())
      if (now - session.heardAt > SESSION_TIMEOUT * SECOND) session.close();
    const used = new Set([...this.#sessions.values()].map(({ wire }) => wire));
    for (const connection of this.#connections) {
      const isIdle = !used.has(connection.wire) && now - connection.heardAt > IDLE_TIMEOUT * SECOND;
      if (isIdle || !connection.wire.isOpen) void connection.close();
    }
  }
}
