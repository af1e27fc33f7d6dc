import { BlockList, isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { MediaError } from '@padlink/plugin-sdk';

const LOOPBACK = 'localhost 127.0.0.0/8 ::1 0.0.0.0';
/** The entry of `no_proxy` that has loopback proxied too, as in Chromium. */
const PROXY_LOOPBACK = '<-loopback>';

/** A proxy. Its `url` has no credentials, so it can be shown. */
export interface Proxy {
  readonly url: URL;
  /** What the proxy is told, and nobody else. */
  readonly headers: Readonly<Record<string, string>>;
}

/** What the user said about proxies. */
export interface ProxySettings {
  /** Overrides the environment; empty for none. */
  readonly address?: string;
  readonly user?: string;
  readonly password?: string;
  readonly env: NodeJS.ProcessEnv;
}

/** The value of a header that logs in. */
export function basicLogin(user: string, password: string): string {
  return `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
}

/** A URL's host as a socket wants it, which is without the brackets of IPv6. */
export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[|\]$/g, '');
}

export function portOf({ port, protocol }: URL): number {
  return Number(port || (protocol === 'https:' ? 443 : 80));
}

function isInRange(address: string, range: string): boolean {
  const version = isIP(address);
  const [family, size] = version === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const [, network = '', bits = size] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? [];
  if (isIP(network) !== version || Number(bits) > size) return false;
  const list = new BlockList();
  list.addSubnet(network, Number(bits), family);
  return list.check(address, family);
}

/** Whether a list such as `no_proxy` names the host: by domain, address or range, with or without a port. */
function isListed(url: URL, list: string): boolean {
  const host = hostOf(url).replace(/\.$/, '');
  return list.split(/[\s,]+/).some((entry) => {
    const [, name = entry, port] = /^\[(.+)\](?::(\d+))?$/.exec(entry) ?? /^([^:]+):(\d+)$/.exec(entry) ?? [];
    if (port && Number(port) !== portOf(url)) return false;
    if (name === '*') return true;
    const domain = name.toLowerCase().replace(/^\*?\.|\.$/g, '');
    return isIP(host) ? isInRange(host, name) : host === domain || host.endsWith(`.${domain}`);
  });
}

function variableFor(url: URL, env: NodeJS.ProcessEnv): string | undefined {
  const exempt = env.no_proxy ?? env.NO_PROXY ?? '';
  if (isListed(url, exempt.includes(PROXY_LOOPBACK) ? exempt : `${exempt} ${LOOPBACK}`)) return undefined;
  const name = url.protocol === 'https:' ? 'https_proxy' : 'http_proxy';
  // In a CGI program, HTTP_PROXY is a header that the visitor sent.
  const isVisitors = name === 'http_proxy' && env.REQUEST_METHOD !== undefined;
  return env[name] !== undefined || isVisitors ? name : name.toUpperCase();
}

/** The proxy through which to reach `target`, if any. */
export function proxyFor(target: URL, { address, user, password, env }: ProxySettings): Proxy | undefined {
  const variable = address === undefined ? variableFor(target, env) : undefined;
  const text = (variable ? env[variable] : address)?.trim();
  if (!text) return undefined;
  const whole = text.includes('://') ? text : `http://${text}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  // The text is not quoted, since it may hold a password. One with a bare / or # in it would be taken for a host.
  if (!url || !/^https?:$/.test(url.protocol) || (url.pathname + url.search + url.hash).includes('@')) {
    const form = 'an HTTP or HTTPS proxy such as http://host:3128, with any / ? # in its login escaped';
    throw new MediaError('settings', `${variable ?? 'the proxy property'} must name ${form}`);
  }
  const login = [user ?? unescape(url.username), password ?? unescape(url.password)] as const;
  return { url: new URL(url.origin), headers: login[0] ? { 'proxy-authorization': basicLogin(...login) } : {} };
}
