import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { MediaError, printable } from '@padlink/plugin-sdk';

export const PORT = { type: 'int', min: 0, max: 65535 } as const;

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

export function endpointText({ host, port }: Endpoint): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Reads `host:port`. An IPv6 address may be in brackets. */
export function readEndpoint(text: string): Endpoint | undefined {
  const match = /^(?:\[([\w:.%-]+)\]|([\w:.%-]*)):(\d{1,5})$/.exec(text.trim());
  return match && Number(match[3]) <= PORT.max ? { host: match[1] ?? match[2], port: Number(match[3]) } : undefined;
}

/** Reads `udp://host:port`, also with the `@` that VLC puts before an address to listen on. */
export function readUdpUri(uri: string): Endpoint {
  const endpoint = readEndpoint(/^udp:\/\/@?(.*?)\/?$/is.exec(uri)?.[1] ?? '');
  if (endpoint) return endpoint;
  const advice = uri.includes('?') ? ', and takes no options; set them as properties' : '';
  throw new MediaError('property', `"${printable(uri)}" is no UDP address: that is udp://HOST:PORT${advice}`);
}

export function isMulticast(address: string): boolean {
  return /^(2(2[4-9]|3\d)\.|ff[\da-f]{2}:)/i.test(address);
}

/** The address of a host. One that has both kinds, as `localhost` does, gives IPv4, which listeners use by default. */
export async function resolve(host: string, signal: AbortSignal): Promise<string> {
  if (isIP(host)) return host;
  if (!host) throw new MediaError('settings', 'the host is empty');
  signal.throwIfAborted();
  return new Promise((resolved, rejected) => {
    const giveUp = (): void => rejected(signal.reason as Error);
    signal.addEventListener('abort', giveUp);
    lookup(host, { all: true })
      .then((found) => resolved((found.find(({ family }) => family === 4) ?? found[0]).address))
      .catch((cause) => rejected(new MediaError('not-found', `cannot find the host ${printable(host)}`, { cause })))
      .finally(() => signal.removeEventListener('abort', giveUp));
  });
}

/** Why a socket could not be bound, as an error. */
export function listenFailure(thrown: unknown, protocol: string, endpoint: Endpoint): MediaError {
  const isTaken = thrown instanceof Error && 'code' in thrown && thrown.code === 'EADDRINUSE';
  return MediaError.from(thrown, isTaken ? 'busy' : 'open', `cannot listen on ${protocol} ${endpointText(endpoint)}`);
}
