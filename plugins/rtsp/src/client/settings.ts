import { MediaError } from '@padlink/plugin-sdk';
import type { Element, PropertyOptions } from '@padlink/plugin-sdk';
import { NET_PROPERTIES } from '@padlink/plugin-sdk/net';
import { addressOf, protocolsOf, type Protocol } from '../protocol/address.js';
import type { Pair } from '../protocol/transport.js';
import { KEEP_ALIVE_METHODS, type ClientSettings } from './client.js';

export const MICROSECOND = 1000;

const text = (description: string): PropertyOptions => ({ type: 'string', readAtStart: true, description });

/** The properties that the source and the sink share. */
export const PROPERTIES = {
  location: text('The URL, which may hold a user name and password'),
  uri: text('The same as location'),
  userId: text('The user name, unless the location has one'),
  userPw: text('The password, unless the location has one'),
  userAgent: text('The User-Agent header'),
  protocols: text('The ways to try for the media, joined by +: udp, udp-mcast, tcp, or only http for a tunnel'),
  portRange: text('The UDP ports to use, as in 3000-3005; by default any'),
  tcpTimeout: { type: 'int', min: 1, readAtStart: true, description: 'Microseconds to wait for the server' },
  doRtspKeepAlive: { readAtStart: true, description: 'Keep the session from expiring with requests' },
  ...NET_PROPERTIES,
} satisfies Record<string, PropertyOptions>;

export interface Properties {
  readonly location: string | undefined;
  readonly userId: string | undefined;
  readonly userPw: string | undefined;
  readonly userAgent: string;
  readonly protocols: string;
  readonly portRange: string | undefined;
  readonly tcpTimeout: number;
  readonly doRtspKeepAlive: boolean;
  readonly tlsValidationFlags: string;
  readonly tlsCaFile: string | undefined;
}

export interface Settings extends ClientSettings {
  readonly protocols: readonly Protocol[];
  readonly portRange: Pair | undefined;
}

function rangeOf(range: string | undefined): Pair | undefined {
  const [least, most] =
    /^(\d+)-(\d+)$/
      .exec(range ?? '')
      ?.slice(1)
      .map(Number) ?? [];
  if (range === undefined || range === '0-0') return undefined;
  if (least > 0 && most > least && most < 65536) return [least, most];
  throw new MediaError('property', 'port-range takes the lowest and the highest port, as in 3000-3005');
}

/** Throws if one that has just been set is not well formed. */
export function checkProperty(field: string, properties: Properties): void {
  if (field === 'protocols') protocolsOf(properties.protocols);
  if (field === 'portRange') rangeOf(properties.portRange);
}

export function settingsOf(element: Element & Properties): Settings {
  const { location, userId, userPw = '' } = element;
  if (!location) throw new MediaError('settings', `${element.name} has no server to go to; set its location`);
  const address = addressOf(location);
  const asked = protocolsOf(element.protocols);
  const tunnels = address.only?.includes('http') || asked.every((protocol) => protocol === 'http');
  const allowed = asked.filter((protocol) => protocol !== 'http' && (address.only?.includes(protocol) ?? true));
  if (!tunnels && allowed.length === 0)
    throw new MediaError('settings', `the scheme of ${address.shown} needs protocols=${address.only?.join('+')}`);
  return {
    runtime: element.runtime,
    address,
    login: address.login ?? (userId === undefined ? undefined : { user: userId, password: userPw }),
    userAgent: element.userAgent,
    timeout: element.tcpTimeout * MICROSECOND,
    trust: { verifies: element.tlsValidationFlags !== 'none', caFile: element.tlsCaFile },
    tunnels,
    keepAlive: new Set(element.doRtspKeepAlive ? KEEP_ALIVE_METHODS : []),
    protocols: tunnels ? ['http'] : allowed,
    portRange: rangeOf(element.portRange),
  };
}
