import { displayUri, klassMatcher, MediaError } from '@padlink/plugin-sdk';
import type { Runtime } from '@padlink/plugin-sdk';

export const isNetwork = klassMatcher('Network');

/** So many of the alternatives of one redirect are tried. */
const MOST_ALTERNATIVES = 8;

function schemeOf(uri: string): string {
  return uri.slice(0, Math.max(0, uri.indexOf(':'))).toLowerCase();
}

/** Whether a URI is that of a local file, which may lead anywhere. */
export function isFile(uri: string): boolean {
  return schemeOf(uri) === 'file';
}

/** Whether media from elsewhere may lead to a URI. */
export function isReadFromNetwork({ registry }: Runtime, uri: string): boolean {
  const sources = registry.find({ klass: 'Source', uriScheme: schemeOf(uri) });
  return sources.length > 0 && sources.every(({ klass }) => isNetwork(klass));
}

/** The places that one URI has led to, of which each is tried until one opens. */
export class Redirects {
  #untried: string[] = [];
  #count = 0;
  #refusal: MediaError | undefined;

  /** `uri` is the place that is being read. */
  constructor(
    private readonly runtime: Runtime,
    public uri: string,
  ) {}

  /** Whether the place that is being read need not be the last. */
  get hasMore(): boolean {
    return this.#untried.length > 0 || this.#refusal !== undefined;
  }

  /** Notes that the place that is being read says that its media is at any of these. */
  add(uris: readonly string[]): void {
    const allowed = this.runtime.limits.get('redirects');
    const open = uris.filter((uri) => isFile(this.uri) || isReadFromNetwork(this.runtime, uri));
    if (++this.#count > allowed) {
      const text = `${displayUri(this.uri)} redirects once more than the limit redirects, ${allowed}, allows`;
      const details = { limit: 'redirects', allowed, amount: this.#count };
      this.#refusal = new MediaError('unsupported', text, { details });
      this.#untried = [];
    } else if (open.length === 0) {
      const text = `remote media may lead only to what an installed network source reads, and not to`;
      this.#refusal = new MediaError('not-authorized', `${text} ${displayUri(uris.at(0) ?? 'nothing')}`);
    } else this.#untried.unshift(...open.slice(0, MOST_ALTERNATIVES));
  }

  /** Moves on to the next place. Throws if a redirect was refused and there is no other. */
  advance(): void {
    const uri = this.#untried.shift();
    const refusal = this.#refusal;
    this.#refusal = undefined;
    if (uri === undefined) throw refusal ?? new MediaError('not-found', 'the redirect leads nowhere');
    this.uri = uri;
  }
}
