import { unescape } from 'node:querystring';
import { displayUri, MediaError } from '@padlink/plugin-sdk';

/** How media travels: over UDP, to a multicast group, inside the connection, or inside a tunnel through HTTP. */
export type Protocol = 'udp' | 'udp-mcast' | 'tcp' | 'http';

/** GStreamer's flags, with their bits. */
const PROTOCOLS: Readonly<Record<Protocol, number>> = { udp: 1, 'udp-mcast': 2, tcp: 4, http: 16 };

/** What each scheme allows, if not everything. Media beside an encrypted connection would be in the clear. */
const SCHEMES: Readonly<Partial<Record<string, { readonly isSecure?: true; readonly only?: readonly Protocol[] }>>> = {
  rtsp: {},
  rtspu: { only: ['udp', 'udp-mcast'] },
  rtspt: { only: ['tcp'] },
  rtsph: { only: ['http'] },
  rtsps: { isSecure: true, only: ['tcp'] },
  rtspst: { isSecure: true, only: ['tcp'] },
  rtspsh: { isSecure: true, only: ['http'] },
};

export const URI_SCHEMES = Object.keys(SCHEMES);

const HOST = /^(\[[\da-f:.]+(?:%[\w.%-]+)?\]|[\p{L}\p{N}._-]+)(?::(\d{0,5}))?([/?].*)?$/isu;

export interface Login {
  readonly user: string;
  readonly password: string;
}

export interface Address {
  /** What requests name. It has no login. */
  readonly url: string;
  /** What messages show, which lacks a password in the path or query too. */
  readonly shown: string;
  readonly host: string;
  readonly port: number;
  /** With its query. */
  readonly path: string;
  readonly isSecure: boolean;
  readonly login?: Login;
  /** The protocols that its scheme asks for. */
  readonly only?: readonly Protocol[];
}

/** People paste passwords with `#`, `@` and `?` as they are, which a URL parser would take for other parts. */
function splitLogin(rest: string): [login: string | undefined, place: string] {
  const [authority] = rest.split('/', 1);
  const ends = [authority.lastIndexOf('@'), rest.lastIndexOf('@')];
  const possible = ends.filter((at) => HOST.test(rest.slice(at + 1)));
  // With a bare slash in the password too, the host is the one that has a dot or a port.
  const end = possible.find((at) => /^[^/?]*[.:]/.test(rest.slice(at + 1))) ?? possible.at(0) ?? -1;
  return [end < 0 ? undefined : rest.slice(0, end), rest.slice(end + 1)];
}

/** Its errors do not quote the location, which may hold a password. */
export function addressOf(location: string): Address {
  const [, name = '', rest = ''] = /^([a-z]+):\/\/(.*)$/is.exec(location.trim()) ?? [];
  const scheme = Object.hasOwn(SCHEMES, name.toLowerCase()) ? SCHEMES[name.toLowerCase()] : undefined;
  const [login, place] = splitLogin(rest);
  const [, host, digits, tail = ''] = HOST.exec(place) ?? [];
  const { isSecure = false, only } = scheme ?? {};
  const port = digits ? Number(digits) : isSecure ? 322 : 554;
  if (!scheme || !host || port < 1 || port > 65535)
    throw new MediaError('settings', 'an RTSP location is written rtsp://USER:PASSWORD@HOST:PORT/PATH');
  const path = tail.replace(/[^!-~]+/g, (text) =>
    Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
  const [, user, password] = /^([^:]*):?(.*)$/s.exec(login ?? '')!.map((part) => unescape(part));
  const url = `${isSecure ? 'rtsps' : 'rtsp'}://${host}${digits ? `:${port}` : ''}${path}`;
  return {
    url,
    shown: displayUri(url),
    host: host.replace(/^\[(.*)\]$/, '$1').replace('%25', '%'),
    port,
    path: path.startsWith('/') ? path : `/${path}`,
    isSecure,
    login: login === undefined ? undefined : { user, password },
    only,
  };
}

/** Reads flags such as `udp+tcp`, or their number. */
export function protocolsOf(text: string): Protocol[] {
  const names = Object.keys(PROTOCOLS) as Protocol[];
  const bits = text
    .split(/[+|]/)
    .map((flag) => (names.includes(flag as Protocol) ? PROTOCOLS[flag as Protocol] : +flag));
  const chosen = names.filter((name) => bits.some((bit) => bit & PROTOCOLS[name]));
  if (chosen.length > 0 && bits.every(Number.isInteger)) return chosen;
  throw new MediaError('property', `protocols takes some of ${names.join(', ')}, joined by +`);
}

/**
 * The URLs that a `control` attribute may mean, likeliest first. Most cameras want it after the whole base, query and
 * all, and a few before the query, or in place of the last part as RFC 3986 has it.
 */
export function controlUrls(base: string, control: string | undefined): string[] {
  if (!control || control === '*') return [base];
  if (/^rtsp\w*:\/\//i.test(control)) return [control.replace(/^(\w+:\/\/)[^/]*@/, '$1')];
  const [, origin, path, query] = /^(\w+:\/\/[^/?]*)([^?]*)(.*)$/s.exec(base) ?? ['', '', base, ''];
  const joined = (head: string): string =>
    control.startsWith('?') ? head + control : `${head.replace(/\/$/, '')}/${control.replace(/^\//, '')}`;
  const resolved = control.startsWith('/') ? origin + control : joined(origin + path.replace(/[^/]*$/, ''));
  return [...new Set([joined(base), joined(origin + path) + query.replace(/\/$/, ''), resolved])];
}
