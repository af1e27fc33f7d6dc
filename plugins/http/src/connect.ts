import dns from 'node:dns';
import type { LookupAddress } from 'node:dns';
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { RequestOptions } from 'node:https';
import { connect, isIP } from 'node:net';
import type { Socket } from 'node:net';
import { MediaError } from '@padlink/plugin-sdk';
import { statusError } from './failures.js';
import { hostOf, portOf } from './proxy.js';
import type { Proxy } from './proxy.js';

/** How long an address is tried alone, in milliseconds, before the next is tried beside it. */
const HEAD_START = 250;

/** The addresses of a host, with the families taking turns so that a broken one costs one try. */
async function addressesOf(host: string, { lookup = dns.lookup, family }: RequestOptions): Promise<string[]> {
  if (isIP(host)) return [host];
  const found = await new Promise<Pick<LookupAddress, 'address'>[]>((resolve, reject) =>
    lookup(host, { all: true, family }, (error, all) =>
      error ? reject(error) : resolve(typeof all === 'string' ? [{ address: all }] : all),
    ),
  );
  const counts = new Map<number, number>();
  const turnOf = (version: number): number => counts.set(version, (counts.get(version) ?? 0) + 1).get(version) ?? 0;
  return found
    .map(({ address }) => ({ address, turn: turnOf(isIP(address)) }))
    .sort((a, b) => a.turn - b.turn)
    .map(({ address }) => address);
}

/** Connects to whichever address answers first. Node's own way gives up on each address when it tries the next. */
async function dial(host: string, port: number, options: RequestOptions, signal: AbortSignal): Promise<Socket> {
  const waiting = await addressesOf(host, options);
  const trying = new Set<Socket>();
  let timer: NodeJS.Timeout | undefined;
  let abort = (): void => {};
  signal.throwIfAborted();
  return new Promise<Socket>((resolve, reject) => {
    let failure: Error | undefined;
    const tryNext = (): void => {
      clearTimeout(timer);
      const address = waiting.shift();
      if (address === undefined) return trying.size > 0 ? undefined : reject(failure ?? new Error('it has no address'));
      const socket = connect({ host: address, port, localAddress: options.localAddress, noDelay: true });
      trying.add(socket);
      socket.once('connect', () => (trying.delete(socket), resolve(socket)));
      socket.on('error', (error) => {
        // That a family has no route says less than what an address of the other answered.
        if (!failure || /UNREACH|ADDRNOTAVAIL/.test(failure.message)) failure = error;
        if (trying.delete(socket)) tryNext();
      });
      timer = setTimeout(tryNext, HEAD_START);
    };
    signal.addEventListener('abort', (abort = () => reject(signal.reason as Error)));
    tryNext();
  }).finally(() => {
    clearTimeout(timer);
    signal.removeEventListener('abort', abort);
    for (const socket of trying) socket.destroy();
    trying.clear();
  });
}

/** Resolves once the certificate of `host` has been checked. */
async function secure(socket: Socket, host: string, options: RequestOptions, signal: AbortSignal): Promise<Socket> {
  const tls = await import('node:tls');
  const servername = options.servername ?? (isIP(host) ? undefined : host);
  const secured = tls.connect({ ...options, port: undefined, path: undefined, socket, host, servername });
  await once(
    secured.on('error', () => {}),
    'secureConnect',
    { signal },
  );
  return secured;
}

/** Has the proxy at the other end of `socket` pass bytes to and from `authority`. */
async function tunnel(socket: Socket, authority: string, proxy: Proxy, signal: AbortSignal): Promise<void> {
  const { request } = await import('node:http');
  const headers = { host: authority, connection: 'keep-alive', ...proxy.headers };
  const asking = request({ method: 'CONNECT', path: authority, headers, createConnection: () => socket });
  const [response] = (await once(asking.on('error', () => {}).end(), 'connect', { signal })) as [IncomingMessage];
  if (Math.floor((response.statusCode ?? 0) / 100) !== 2) throw statusError(response, `the proxy ${proxy.url.host}`);
}

/** A connection on which to send the request that `options` describe. For plain HTTP, one to the proxy if there is any. */
export async function connectFor(
  options: RequestOptions,
  proxy: Proxy | undefined,
  signal: AbortSignal,
): Promise<Socket> {
  const host = options.host ?? '';
  const port = Number(options.port);
  const first = await (proxy
    ? dial(hostOf(proxy.url), portOf(proxy.url), options, signal).catch((error) => {
        const { message } = MediaError.from(error, 'open', `cannot reach the proxy ${proxy.url.host}`);
        throw Object.assign(new Error(message), { code: (error as NodeJS.ErrnoException).code });
      })
    : dial(host, port, options, signal));
  try {
    const { ca, rejectUnauthorized } = options;
    const isProxySecure = proxy?.url.protocol === 'https:';
    const socket = isProxySecure ? await secure(first, hostOf(proxy.url), { ca, rejectUnauthorized }, signal) : first;
    if (options.protocol !== 'https:') return socket;
    if (proxy) await tunnel(socket, `${isIP(host) === 6 ? `[${host}]` : host}:${port}`, proxy, signal);
    return await secure(socket, host, options, signal);
  } catch (error) {
    first.destroy();
    throw error;
  }
}
