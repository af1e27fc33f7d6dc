import { isIP } from 'node:net';

const MOST_COOKIES = 100;
/** Names under which anyone can register a site, such as `com` and `co.uk`. */
const REGISTRY = /^(?:[^.]+|(?:ac|co|com|edu|go|gob|gov|ltd|me|mil|ne|net|or|org|plc|sch)\.[a-z]{2})$/;

interface Cookie {
  readonly name: string;
  readonly value: string;
  readonly domain: string;
  readonly forSubdomains: boolean;
  readonly path: string;
  readonly secure: boolean;
  /** As `Date.now()` counts. */
  readonly expires: number;
}

function splitPair(text: string): [string, string] {
  const [name, ...value] = text.split('=');
  return [name.trim(), value.join('=').trim()];
}

function expiryOf(attributes: Map<string, string>): number {
  const age = attributes.get('max-age') ?? '';
  const time = /^-?\d+$/.test(age) ? Date.now() + Number(age) * 1000 : Date.parse(attributes.get('expires') ?? '');
  return Number.isNaN(time) ? Infinity : time;
}

/** The cookie in a `Set-Cookie` header, unless the server at `url` may not set it. */
function parse(header: string, { hostname, pathname, protocol }: URL): Cookie | undefined {
  const [pair, ...rest] = header.split(';');
  const [name, value] = splitPair(pair);
  const attributes = new Map(rest.map(splitPair).map(([key, text]) => [key.toLowerCase(), text]));
  const stated = attributes.get('domain')?.replace(/^\./, '').toLowerCase();
  const domain = stated || hostname;
  const forSubdomains = Boolean(stated) && !REGISTRY.test(domain) && !isIP(hostname);
  const secure = attributes.has('secure');
  if (!name || !pair.includes('=') || (secure && protocol !== 'https:')) return undefined;
  if (domain !== hostname && !(forSubdomains && hostname.endsWith(`.${domain}`))) return undefined;
  const folder = pathname.slice(0, pathname.lastIndexOf('/')) || '/';
  const path = /^\/.*/.exec(attributes.get('path') ?? '')?.[0] ?? folder;
  return { name, value, domain, forSubdomains, path, secure, expires: expiryOf(attributes) };
}

function isFor({ hostname, pathname, protocol }: URL, cookie: Cookie): boolean {
  const { domain, forSubdomains, path, secure, expires } = cookie;
  return (
    (hostname === domain || (forSubdomains && hostname.endsWith(`.${domain}`))) &&
    (pathname === path || pathname.startsWith(path.endsWith('/') ? path : `${path}/`)) &&
    (!secure || protocol === 'https:') &&
    expires > Date.now()
  );
}

/** The cookies that servers set during one download, by the rules of RFC 6265. */
export class CookieJar {
  readonly #cookies = new Map<string, Cookie>();

  /** Takes the `Set-Cookie` headers of a response from `url`. */
  store(url: URL, headers: readonly string[] = []): void {
    for (const header of headers) {
      const cookie = parse(header, url);
      if (cookie) this.#cookies.set([cookie.name, cookie.domain, cookie.path].join(';'), cookie);
    }
    for (const oldest of [...this.#cookies.keys()].slice(0, -MOST_COOKIES)) this.#cookies.delete(oldest);
  }

  /** The `name=value` pairs to send to `url`. */
  pairsFor(url: URL): string[] {
    return [...this.#cookies.values()]
      .filter((cookie) => isFor(url, cookie))
      .sort((a, b) => b.path.length - a.path.length)
      .map(({ name, value }) => `${name}=${value}`);
  }
}
