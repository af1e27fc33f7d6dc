import type { Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Clock } from '@padlink/plugin-sdk';
import { endpointText, every, Port } from '@padlink/plugin-sdk/net';
import { addressOf } from '../protocol/address.js';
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

/** A port that RTSP clients connect to, with their connections and sessions. */
export class Listener {
  readonly mounts = new Map<string, Mount>();
  readonly #connections = new Set<Connection>();
  readonly #sessions = new Map<string, ServerSession>();
  readonly #host: ConnectionHost & SessionHost;
  #server!: Port;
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

  sessionsOf(path: string): number {
    const mount = this.mounts.get(path);
    return [...this.#sessions.values()].filter((session) => session.mount === mount).length;
  }

  urlOf(path: string): string {
    const { host, tls } = this.settings;
    return `${tls ? 'rtsps' : 'rtsp'}://${endpointText({ host, port: this.port })}${pathOf(path)}`;
  }

  async listen(): Promise<void> {
    const accept = (socket: Socket): void => void this.#connections.add(new Connection(socket, this.#host));
    this.#server = await Port.listen({ ...this.settings, accept });
    this.port = this.#server.number;
    this.#stopSweeping = every(this.clock, SECOND, () => this.#sweep());
  }

  async unmount(path: string): Promise<void> {
    const mount = this.mounts.get(path);
    this.mounts.delete(path);
    await mount?.close();
  }

  async close(): Promise<void> {
    this.#stopSweeping();
    this.#server.stopListening();
    for (const session of this.#sessions.values()) session.close();
    const farewells = [...this.#connections].map((connection) => connection.close());
    await Promise.all([...farewells, ...[...this.mounts.keys()].map((path) => this.unmount(path))]);
    await this.#server.close();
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
