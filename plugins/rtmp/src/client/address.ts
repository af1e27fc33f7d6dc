import { unescape } from 'node:querystring';
import { MediaError } from '@padlink/plugin-sdk';
import { endpointText } from '@padlink/plugin-sdk/net';

/** Where a stream is. The application and the stream are as the server gets them, with any query. */
export interface Address {
  readonly scheme: string;
  readonly host: string;
  /** 0 for that of the scheme. */
  readonly port: number;
  readonly application: string;
  readonly stream: string;
}

export interface Login {
  readonly username: string;
  readonly password: string;
}

export const PORTS: Readonly<Record<string, number>> = { rtmp: 1935, rtmps: 443 };

const LOCATION =
  /^(rtmps?):\/\/(?:([^/:]*):?([^/]*)@)?(?:\[([\da-f:.]+)\]|([\p{L}\p{N}._-]+))(?::(\d{1,5}))?(?:\/+|$|(?=\?))(.*)$/isu;

/** The stream is what follows the last slash. A slash in a query counts only if the path has none. */
function splitPath(path: string): [application: string, stream: string] {
  const inPath = path.split('?', 1)[0].lastIndexOf('/');
  const cut = inPath < 0 ? path.lastIndexOf('/') : inPath;
  return cut < 0 ? [path, ''] : [path.slice(0, cut), path.slice(cut + 1)];
}

/** Its errors do not quote the location, which holds a key. */
export function addressOf(location: string): Address & Partial<Login> {
  // Lines that were written for librtmp say this, and every stream is taken for live anyway.
  const url = location.trim().replace(/ live=(1|true)$/, '');
  if (/ \w+=/.test(url))
    throw new MediaError('property', "a location takes none of librtmp's options; set application, stream or the like");
  const [, scheme, user, password, ipv6, name, digits, path = ''] = (LOCATION.exec(url) ?? []) as (
    string | undefined
  )[];
  const port = Number(digits ?? 0);
  if (!scheme || port > 65535 || (digits && port === 0))
    throw new MediaError('property', 'an RTMP location is written rtmp://HOST:PORT/APPLICATION/KEY, or with rtmps://');
  const [application, stream] = splitPath(path);
  const login = user !== undefined && { username: unescape(user), password: unescape(password!) };
  return { scheme: scheme.toLowerCase(), host: ipv6 ?? name!, port, application, stream, ...login };
}

/** The URL of the application, which a client states as it connects. */
export function applicationUrl({ scheme, host, port, application }: Address): string {
  return `${scheme}://${endpointText({ host, port }).replace(/:0$/, '')}/${application}`;
}

export function locationOf(address: Address): string {
  return applicationUrl(address) + (address.stream && `/${address.stream}`);
}
