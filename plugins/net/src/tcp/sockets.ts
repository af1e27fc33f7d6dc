import type { Socket } from 'node:net';
import { MediaError } from '@padlink/plugin-sdk';
import { dial, endpointText, type Endpoint } from '@padlink/plugin-sdk/net';
import { PORT } from '../address.js';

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
  const patience = new AbortController();
  const timer = timeout > 0 ? setTimeout(() => patience.abort(`no answer in ${timeout} s`), timeout * 1000) : undefined;
  try {
    // A peer that has only closed its sending half still reads.
    const socket = await dial({ host, port, allowHalfOpen: true }, AbortSignal.any([signal, patience.signal]));
    return socket.setTimeout(timeout * 1000);
  } catch (thrown) {
    throw signal.aborted ? thrown : MediaError.from(thrown, 'open', doing);
  } finally {
    clearTimeout(timer);
  }
}
