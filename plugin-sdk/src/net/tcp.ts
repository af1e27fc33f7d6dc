import { lookup } from 'node:dns';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { connect, createServer, isIP } from 'node:net';
import type { AddressInfo, LookupFunction, Server, Socket, TcpNetConnectOpts } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { MediaError } from '@padlink/core';
import { endpointText, resolveHost, type Endpoint } from './endpoint.js';

/** Media waits for no more bytes, and a peer that has vanished is found out by keep-alive. */
const SOCKET = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 10_000 };
/** The milliseconds that each address of a host but the last is given. Node's 250 are too few for a distant one. */
const ATTEMPT_TIME = 2500;
const HANDSHAKE_TIME = 30_000;

/** Node asks only for the kinds of address that the machine has beyond loopback, and may then not find `localhost`. */
const lookUpAll: LookupFunction = (host, options, found) => lookup(host, { ...options, hints: 0 }, found);

/** Whom to trust over TLS. */
export interface Trust {
  /** Whether the certificate is verified at all. */
  readonly verifies: boolean;
  /** A PEM file of the authorities, in the place of Node's. */
  readonly caFile: string | undefined;
}

/** Options of `dial`. */
export interface DialOptions extends Endpoint {
  /** Makes it a TLS connection. */
  readonly trust?: Trust;
  /** Go on writing when the peer has closed its half. */
  readonly allowHalfOpen?: boolean;
}

async function secured(options: TcpNetConnectOpts & Endpoint, { verifies, caFile }: Trust): Promise<Socket> {
  const tls = await import('node:tls');
  const unreadable = (error: unknown): never => {
    throw MediaError.from(error, 'open', `cannot read the tls-ca-file ${caFile}`);
  };
  const ca = caFile === undefined ? undefined : await readFile(caFile).catch(unreadable);
  const servername = isIP(options.host) ? '' : options.host;
  return tls.connect({ ...options, ca, rejectUnauthorized: verifies, servername }).setNoDelay();
}

/** Connects by TCP or TLS. It rejects with the bare reason, for the caller to say what it was doing. Listen for errors at once. */
export async function dial({ host, port, trust, allowHalfOpen }: DialOptions, signal: AbortSignal): Promise<Socket> {
  const attempts = { lookup: lookUpAll, autoSelectFamilyAttemptTimeout: ATTEMPT_TIME };
  const options = { ...SOCKET, ...attempts, host, port, allowHalfOpen };
  const socket = trust ? await secured(options, trust) : connect(options);
  try {
    await once(socket, trust ? 'secureConnect' : 'connect', { signal });
    return socket;
  } catch (error) {
    socket.on('error', () => {}).destroy();
    signal.throwIfAborted();
    // A host with several addresses fails once for each.
    if (error instanceof AggregateError) throw error.errors[0];
    const { code = '', message } = error as NodeJS.ErrnoException;
    if (!/SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/.test(code)) throw error;
    const advice = 'to trust its authority, give its certificate in tls-ca-file or NODE_EXTRA_CA_CERTS';
    throw new Error(`${message}; ${advice}`, { cause: error });
  }
}

/** Options of `Port.listen`. */
export interface PortOptions extends Endpoint {
  /** Takes each client, and must listen for its errors at once. */
  readonly accept: (socket: Socket) => void;
  /** Told of a client that could not be accepted. */
  readonly warn?: (warning: MediaError) => void;
  /** A key and certificate, to speak TLS. */
  readonly tls?: TlsOptions;
  /** The most connections at once. */
  readonly maxClients?: number;
  /** Go on writing when a client has closed its half. */
  readonly allowHalfOpen?: boolean;
}

async function secureServer(options: TlsOptions, accept: PortOptions['accept']): Promise<Server> {
  const tls = await import('node:tls');
  if (!(options.key && options.cert) && !options.pfx && !options.SNICallback)
    throw new MediaError('settings', '`tls` needs a `key` and a `cert`');
  try {
    const server = tls.createServer({ handshakeTimeout: HANDSHAKE_TIME, ...options }, accept);
    // Node only tells of a handshake that takes too long, and leaves its socket open.
    return server.on('tlsClientError', (_, socket) => socket.destroy());
  } catch (error) {
    throw MediaError.from(error, 'settings', 'cannot use the key and certificate in `tls`');
  }
}

/** A TCP port that clients connect to. */
export class Port {
  /** As bound. */
  readonly number: number;
  readonly #server: Server;
  /** Also those that have yet to shake hands. */
  readonly #sockets = new Set<Socket>();
  #closed: Promise<unknown> | undefined;

  private constructor(server: Server) {
    this.number = (server.address() as AddressInfo).port;
    this.#server = server;
    server.on('connection', (socket) => this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket))));
  }

  /** Resolves when it takes connections. */
  static async listen(options: PortOptions, signal?: AbortSignal): Promise<Port> {
    const { port, accept, warn, tls, maxClients, allowHalfOpen } = options;
    const host = await resolveHost(options.host, signal);
    const settings = { ...SOCKET, allowHalfOpen };
    const server = tls ? await secureServer({ ...settings, ...tls }, accept) : createServer(settings, accept);
    if (maxClients !== undefined) server.maxConnections = maxClients;
    try {
      await once(server.listen({ host, port, exclusive: true }), 'listening');
    } catch (error) {
      const isTaken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
      throw MediaError.from(error, isTaken ? 'busy' : 'open', `cannot listen on TCP ${endpointText(options)}`);
    }
    return new Port(server.on('error', (error) => warn?.(MediaError.from(error, 'open', 'cannot accept a client'))));
  }

  /** Takes no more clients, and keeps those that it has. */
  stopListening(): void {
    this.#closed ??= new Promise((resolve) => this.#server.close(resolve));
  }

  /** Also cuts off the clients that it has. */
  async close(): Promise<void> {
    this.stopListening();
    for (const socket of this.#sockets) socket.destroy();
    await this.#closed;
  }
}
