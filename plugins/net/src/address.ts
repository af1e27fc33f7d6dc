import { MediaError, printable } from '@padlink/plugin-sdk';
import type { Endpoint } from '@padlink/plugin-sdk/net';

export const PORT = { type: 'int', min: 0, max: 65535 } as const;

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
