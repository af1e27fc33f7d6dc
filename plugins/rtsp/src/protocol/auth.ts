import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Login } from './address.js';

/** The hashes of digest authentication, best first. */
const HASHES = new Map([
  ['SHA-512-256', 'sha512-256'],
  ['SHA-256', 'sha256'],
  ['MD5', 'md5'],
]);

/** A challenge or its answer: the scheme in lower case, and the parameters by their names in lower case. */
interface Challenge {
  readonly scheme: string;
  readonly parameters: Map<string, string>;
}

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

/** One header may hold several challenges. */
function challengesIn(header: string): Challenge[] {
  const challenges: Challenge[] = [];
  for (const [, name, text, token] of header.matchAll(/([\w-]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^\s,]*)))?/g)) {
    const value = text?.replace(/\\(.)/g, '$1') ?? token;
    if (value === undefined) challenges.push({ scheme: name.toLowerCase(), parameters: new Map() });
    else challenges.at(-1)?.parameters.set(name.toLowerCase(), value);
  }
  return challenges;
}

function hashOf({ parameters }: Challenge): string | undefined {
  return HASHES.get((parameters.get('algorithm') ?? 'MD5').toUpperCase().replace(/-SESS$/, ''));
}

/** The `response` that goes with the other parameters of an answer, by RFC 7616. */
function responseTo(answer: Challenge, method: string, { user, password }: Login): string {
  const get = (name: string): string => answer.parameters.get(name) ?? '';
  const hash = (...parts: string[]): string =>
    createHash(hashOf(answer) ?? 'md5')
      .update(parts.join(':'))
      .digest('hex');
  const secret = hash(user, get('realm'), password);
  const key = /-sess$/i.test(get('algorithm')) ? hash(secret, get('nonce'), get('cnonce')) : secret;
  const counted = get('qop') ? [get('nc'), get('cnonce'), get('qop')] : [];
  return hash(key, get('nonce'), ...counted, hash(method, get('uri')));
}

/** Answers the challenges of one server. Nothing is sent until it has asked. */
export class Authorizer {
  #challenge: Challenge | undefined;
  #count = 0;

  constructor(private readonly login: Login) {}

  /** Takes the strongest challenge of the `WWW-Authenticate` headers, and says whether there is one that it can answer. */
  accept(headers: readonly string[]): boolean {
    const all = headers.flatMap(challengesIn);
    const digests = [...HASHES.values()].flatMap((hash) =>
      all.filter((each) => each.scheme === 'digest' && hashOf(each) === hash),
    );
    this.#challenge = digests.at(0) ?? all.find(({ scheme }) => scheme === 'basic');
    this.#count = 0;
    return this.#challenge !== undefined;
  }

  /** The `Authorization` header of a request. */
  headerFor(method: string, uri: string): string | undefined {
    const { user, password } = this.login;
    if (!this.#challenge) return undefined;
    const { scheme, parameters: asked } = this.#challenge;
    if (scheme === 'basic') return `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
    const counted = asked
      .get('qop')
      ?.split(/\s*,\s*/)
      .includes('auth') && {
      qop: 'auth',
      nc: (++this.#count).toString(16).padStart(8, '0'),
      cnonce: randomBytes(8).toString('hex'),
    };
    const echoed = [...asked].filter(([name]) => ['realm', 'nonce', 'opaque', 'algorithm'].includes(name));
    const parameters = new Map([['username', user], ...echoed, ...Object.entries({ uri, ...counted })]);
    parameters.set('response', responseTo({ scheme, parameters }, method, this.login));
    const isBare = (name: string): boolean => ['algorithm', 'qop', 'nc'].includes(name);
    return `Digest ${[...parameters].map(([name, value]) => `${name}=${isBare(name) ? value : quoted(value)}`).join(', ')}`;
  }
}

/** Asks the client of one connection for a login. MD5 is the only digest that every player knows. */
export class Gatekeeper {
  readonly #nonce = randomBytes(16).toString('hex');

  /** The `WWW-Authenticate` header. */
  get challenge(): string {
    return `Digest realm="padlink", nonce="${this.#nonce}"`;
  }

  admits(header: string | undefined, method: string, login: Login): boolean {
    const [answer] = challengesIn(header ?? '');
    if (answer?.scheme !== 'digest' || answer.parameters.get('nonce') !== this.#nonce) return false;
    const texts = [answer.parameters.get('response') ?? '', responseTo(answer, method, login)];
    const [given, right] = texts.map((text) => createHash('sha256').update(text).digest());
    return timingSafeEqual(given, right);
  }
}
