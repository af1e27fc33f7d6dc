// The command's own HTTP server.
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { isIP } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { MediaError } from '@padlink/core';
import { endpointText, type Endpoint } from '@padlink/plugin-sdk/net';

/** A page from anywhere can reach loopback under a name of its own that it points there, so only these names are answered. */
export function localOnly(handle: RequestListener, origins: readonly string[] = []): RequestListener {
  const named = origins.flatMap((origin) => (URL.canParse(origin) ? new URL(origin).hostname : []));
  return (request, response) => {
    const name = (request.headers.host ?? '').replace(/:\d*$/, '').replace(/^\[(.*)\]$/, '$1');
    if (name === '' || isIP(name) || /(^|\.)localhost$/i.test(name) || named.includes(name))
      return handle(request, response);
    response.writeHead(421).end('ask for localhost; behind a proxy, name its origin in --origins\n');
  };
}

export async function listen(endpoint: Endpoint, handle?: RequestListener, tls?: TlsOptions): Promise<Server> {
  try {
    const server = tls ? (await import('node:https')).createServer(tls, handle) : createServer(handle);
    await once(server.listen(endpoint), 'listening');
    return server;
  } catch (error) {
    throw MediaError.from(error, 'open', `cannot listen on TCP ${endpointText(endpoint)}`);
  }
}

/** A usual port that is taken gives way to any that is free. One that was asked for does not. */
export async function usualOrFree(host: string, port: number): Promise<number> {
  const server = await listen({ host, port }).catch(() => undefined);
  if (!server) return 0;
  await once(server.close(), 'close');
  return port;
}
