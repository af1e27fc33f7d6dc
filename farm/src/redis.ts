import { MediaError } from '@padlink/core';
import { Redis, type RedisOptions } from 'ioredis';

/** How long Redis may take to answer, in milliseconds. */
export const ANSWER_MS = 5000;
const RECONNECT_MS = 500;

/** A Redis server, and how to speak of it without its password. */
export class Server {
  readonly name: string;
  readonly #href: string;
  readonly #passwords: string[];

  constructor(address: string | URL) {
    try {
      const { protocol, host, href, pathname, password, search, hash } = new URL(address);
      if (!/^rediss?:$/.test(protocol) || !host || !/^(\/\d*)?$/.test(pathname) || search || hash) throw new Error();
      this.name = `${protocol}//${host}`;
      this.#href = href;
      this.#passwords = password ? [password, decodeURIComponent(password)] : [];
    } catch {
      // The address is not repeated, since a password may be anywhere in one that is wrong.
      const form = 'redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE], or rediss:// for TLS';
      throw new MediaError('settings', `the address of a farm is ${form}; percent-encode the password`);
    }
  }

  /** The error has no `cause`, because those of ioredis hold the command that failed, which may be the login. */
  explain(thrown: unknown): MediaError {
    const { message, code } = thrown as NodeJS.ErrnoException;
    const reason = this.#passwords.reduce((text, each) => text.replaceAll(each, '***'), message || String(code));
    const isRefused = /^(NOAUTH|WRONGPASS|NOPERM)/.test(message);
    return new MediaError(isRefused ? 'not-authorized' : 'open', `cannot use Redis at ${this.name}: ${reason}`);
  }

  /** Rejects at the first failure. Once made, the connection comes back by itself after an outage. */
  async connect(options: RedisOptions, signal?: AbortSignal): Promise<Redis> {
    signal?.throwIfAborted();
    const redis = new Redis(this.#href, {
      ...options,
      lazyConnect: true,
      disconnectTimeout: 0,
      retryStrategy: () => RECONNECT_MS,
    });
    let fail!: (error: unknown) => void;
    const failed = new Promise<never>((_, reject) => (fail = reject));
    const timer = setTimeout(fail, ANSWER_MS, new Error(`no answer in ${ANSWER_MS / 1000} s`));
    redis.on('error', fail);
    signal?.addEventListener('abort', fail);
    try {
      await Promise.race([failed, redis.connect().then(() => redis.ping())]);
      return redis;
    } catch (error) {
      redis.disconnect();
      signal?.throwIfAborted();
      throw this.explain(error);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', fail);
    }
  }
}
