import { isIP } from 'node:net';
import { MediaError } from '@padlink/plugin-sdk';
import type { PropertyOptions } from '@padlink/plugin-sdk';

const USUAL_PORT = 3478;

export const textProperty = (description: string): PropertyOptions => ({
  type: 'string',
  readAtStart: true,
  description,
});

/** The properties that all elements have. */
export const PROPERTIES = {
  stunServer: textProperty('A STUN server, as in stun://host:3478; by default none'),
  turnServer: textProperty('A TURN server, as in turn://user:password@host:3478; by default none'),
  bindAddress: textProperty('The local IP address for the media; by default all'),
  portRange: textProperty('The UDP ports to use, as in 3000-3005; connections share a range of one; by default any'),
  publicAddress: textProperty('An address that leads to the same ports from outside a NAT or container'),
  latency: { name: 'latency', type: 'int', min: 0, max: 60_000, description: 'The milliseconds allowed for jitter' },
} satisfies Record<string, PropertyOptions>;

export interface IceProperties {
  readonly stunServer: string | undefined;
  readonly turnServer: string | undefined;
  readonly bindAddress: string | undefined;
  readonly portRange: string | undefined;
  readonly publicAddress: string | undefined;
}

/** With a login it is a TURN server, and otherwise a STUN server. */
export interface IceServer {
  readonly hostname: string;
  readonly port: number;
  readonly login?: { readonly username: string; readonly password: string };
}

export interface IceSettings {
  readonly servers: readonly IceServer[];
  readonly bindAddress: string | undefined;
  readonly ports: { readonly lowest: number; readonly highest: number } | undefined;
  readonly publicAddress: string | undefined;
}

/** Reads `host`, `host:port` or either with `?transport=udp`. */
export function serverAt(place: string): IceServer | undefined {
  const [, name, literal, port = USUAL_PORT] =
    /^(?:([\w.-]+)|\[([\da-f:.]+)\])(?::(\d{1,5}))?\/?(?:\?transport=udp)?$/i.exec(place) ?? [];
  const hostname = name ?? literal;
  return hostname && Number(port) > 0 && Number(port) < 65536 ? { hostname, port: Number(port) } : undefined;
}

function stunServerOf(uri: string): IceServer {
  const server = serverAt(/^stun:(?:\/\/)?(.*)$/.exec(uri)?.[1] ?? '');
  if (!server) throw new MediaError('property', 'stun-server takes a URI such as stun://host:3478');
  return server;
}

function turnServerOf(uri: string): IceServer {
  const [, user, secret, place = ''] = /^turn:\/\/([^:/]+):([^/]+)@([^@]+)$/.exec(uri) ?? [];
  const server = serverAt(place);
  try {
    if (server)
      return { ...server, login: { username: decodeURIComponent(user), password: decodeURIComponent(secret) } };
  } catch {
    // A stray % is refused as any other slip is, without showing the password.
  }
  const form = 'a URI such as turn://user:password@host:3478, with the login percent-encoded';
  throw new MediaError('property', `turn-server takes ${form}; TURN over TCP or TLS is not supported`);
}

function portsOf(range: string | undefined): IceSettings['ports'] {
  if (range === undefined || range === '0-0') return undefined;
  const [lowest, highest = lowest] = /^\d+(-\d+)?$/.test(range) ? range.split('-').map(Number) : [];
  if (lowest > 0 && highest >= lowest && highest < 65536) return { lowest, highest };
  throw new MediaError('property', 'port-range takes the lowest and the highest port, as in 3000-3005, or one port');
}

/** Throws if a property is not well formed. */
export function iceSettingsOf(properties: IceProperties): IceSettings {
  const { stunServer, turnServer, bindAddress, portRange, publicAddress } = properties;
  const ports = portsOf(portRange);
  if (bindAddress && !isIP(bindAddress)) throw new MediaError('property', 'bind-address takes an IP address');
  if (turnServer && ports && ports.lowest === ports.highest)
    throw new MediaError('property', 'a shared port cannot be used with turn-server; widen port-range');
  return {
    servers: [...(stunServer ? [stunServerOf(stunServer)] : []), ...(turnServer ? [turnServerOf(turnServer)] : [])],
    bindAddress: bindAddress || undefined,
    ports,
    publicAddress: publicAddress || undefined,
  };
}
