import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { MediaError } from '@padlink/core';
import { printable } from '@padlink/core/plugin';

/** One end of a connection. */
export interface Endpoint {
  /** A name or an address, with no brackets. */
  readonly host: string;
  /** For a listener, 0 is any that is free. */
  readonly port: number;
}

/** `host:port`, as a URL has it. */
export function endpointText({ host, port }: Endpoint): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** The address of a host. One that has both kinds, as `localhost` does, gives IPv4, which listeners use by default. */
export async function resolveHost(host: string, signal?: AbortSignal): Promise<string> {
  if (isIP(host)) return host;
  if (!host) throw new MediaError('settings', 'the host is empty');
  signal?.throwIfAborted();
  return new Promise((resolved, rejected) => {
    const giveUp = (): void => rejected(signal?.reason as Error);
    signal?.addEventListener('abort', giveUp);
    lookup(host, { all: true })
      .then((found) => resolved((found.find(({ family }) => family === 4) ?? found[0]).address))
      .catch((cause) => rejected(new MediaError('not-found', `cannot find the host ${printable(host)}`, { cause })))
      .finally(() => signal?.removeEventListener('abort', giveUp));
  });
}
