import { lookup } from 'node:dns';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import type { AddressInfo, LookupFunction, Server, Socket } from 'node:net';
import { MediaError } from '@padlink/plugin-sdk';
import { endpointText, listenFailure, PORT, resolve } from '../address.js';
import type { Endpoint } from '../address.js';

/** A peer that has only closed its sending half still reads, and one that has vanished is found out by keep-alive. */
const OPTIONS = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 10_000 };

/** Node asks only for the kinds of address that the machine has beyond loopback, and may then not find `localhost`. */
const lookUpAll: LookupFunction = (host, options, found) => lookup(host, { ...options, hints: 0 }, found);
/** The milliseconds that each address of a host but the last is given. Node's 250 are too few for a distant one. */
const ATTEMPT_TIME = 2500;

export const DEFAULT_PORT = 4953;
export const REMOTE_HOST = { readAtStart: true, description: 'The host to connect to' };
export const REMOTE_PORT = { ...PORT, readAtStart: true, description: 'The port to connect to' };
export const LOCAL_HOST = { readAtStart: true, description: 'The address to listen on; 0.0.0.0 or :: for all' };
export const LOCAL_PORT = { ...PORT, readAtStart: true, description: 'The port to listen on; 0 for a free one' };
export const CURRENT_PORT = { type: 'int', readOnly: true, description: 'The port that it listens on' } as const;
export const TIMEOUT = {
  type: 'int',
  min: 0,
  max: 86_400,
  readAtStart: true,
  description: 'Seconds after which a connection on which nothing moves is an error; 0 for no limit',
} as const;

export function peerOf({ remoteAddress = 'unknown', remotePort = 0 }: Socket): Endpoint {
  return { host: remoteAddress, port: remotePort };
}

/** `timeout` is in seconds. The caller must listen for errors at once. */
export async function connectTo({ host, port }: Endpoint, timeout: number, signal: AbortSignal): Promise<Socket> {
  const doing = `cannot connect to ${endpointText({ host, port })}`;
  if (port === 0) throw new MediaError('settings', `${doing}: that is no port`);
  const socket = connect({
    ...OPTIONS,
    host,
    port,
    timeout: timeout * 1000,
    lookup: lookUpAll,
    autoSelectFamilyAttemptTimeout: ATTEMPT_TIME,
  });
  const giveUp = (): void => void socket.destroy(new Error(`no answer in ${timeout} s`));
  try {
    await once(socket.on('timeout', giveUp), 'connect', { signal });
    return socket.off('timeout', giveUp);
  } catch (thrown) {
    socket.on('error', () => {}).destroy();
    // A host with several addresses fails once for each.
    throw signal.aborted
      ? thrown
      : MediaError.from(thrown instanceof AggregateError ? thrown.errors[0] : thrown, 'open', doing);
  }
}

/** `accept` must listen for the errors of each socket. */
export async function listenOn(
  { host, port }: Endpoint,
  accept: (socket: Socket) => void,
  signal: AbortSignal,
): Promise<{ server: Server; port: number }> {
  const address = await resolve(host, signal);
  const server = createServer(OPTIONS, accept);
  try {
    await once(server.listen({ host: address, port, exclusive: true }), 'listening');
    return { server, port: (server.address() as AddressInfo).port };
  } catch (error) {
    throw listenFailure(error, 'TCP', { host, port });
  }
}
