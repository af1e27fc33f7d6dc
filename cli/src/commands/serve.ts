import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer, type RequestListener, type Server } from 'node:http';
import { isIP, type AddressInfo } from 'node:net';
import { createRuntime, MediaError } from '@padlink/core';
import type { Runtime } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import { endpointText, resolveHost, type Endpoint } from '@padlink/plugin-sdk/net';
import { MediaServer } from '@padlink/serve';
import type { MediaServerOptions, StreamSource } from '@padlink/serve';
import { defineCommand, usageError } from '../arguments.js';
import { EXIT_CODES } from '../supervise.js';
import { note, print, reportWarning, table } from '../terminal.js';

const LOOPBACK = /^(127\.|::1$)/;

function sourceOf(runtime: Runtime, text: string): StreamSource {
  if (text === 'publisher') return { publisher: true };
  if (/^\/dev\/(video\d+$|v4l\/)/.test(text)) return { uri: `v4l2://${text}` };
  if (/^[a-z][\w+.-]+:\/\//i.test(text)) return { uri: text };
  const isLine = text.includes('!') || runtime.registry.get(text.trim().split(/\s/)[0]) !== undefined;
  return isLine && !existsSync(text) ? { launch: text } : { file: text };
}

function streamsOf(runtime: Runtime, words: readonly string[]): [string, StreamSource][] {
  return words.map((word) => {
    const [, name, source] = /^([^=:/\s]+)=(.+)$/s.exec(word) ?? [];
    if (source) return [name, sourceOf(runtime, source)];
    throw usageError("each stream is NAME=SOURCE, as in door=rtsp://camera/main or 'test=videotestsrc is-live=true'");
  });
}

function numberOf(flag: string, text: string | undefined): number | undefined {
  if (text === undefined || /^\d+(\.\d+)?$/.test(text)) return text === undefined ? text : Number(text);
  throw usageError(`--${flag} takes a number, not "${printable(text)}"`);
}

function tlsOf(key: string | undefined, cert: string | undefined): MediaServerOptions['tls'] {
  const read = (path: string): Buffer => {
    try {
      return readFileSync(path);
    } catch (error) {
      throw MediaError.from(error, 'open', `cannot read ${path}`);
    }
  };
  if (key !== undefined && cert !== undefined) return { key: read(key), cert: read(cert) };
  if ((key ?? cert) !== undefined) throw usageError('--tls-key and --tls-cert go together');
  return undefined;
}

/** A page from anywhere can reach loopback under a name of its own that it points there, so only these names are answered. */
function localOnly(handle: RequestListener, origins: readonly string[] = []): RequestListener {
  const named = origins.flatMap((origin) => (URL.canParse(origin) ? new URL(origin).hostname : []));
  return (request, response) => {
    const name = (request.headers.host ?? '').replace(/:\d*$/, '').replace(/^\[(.*)\]$/, '$1');
    if (name === '' || isIP(name) || /(^|\.)localhost$/i.test(name) || named.includes(name))
      return handle(request, response);
    response.writeHead(421).end('ask for localhost; behind a proxy, name its origin in --origins\n');
  };
}

async function listen(endpoint: Endpoint, tls: MediaServerOptions['tls'], handle: RequestListener): Promise<Server> {
  try {
    const server = tls ? (await import('node:https')).createServer(tls, handle) : createServer(handle);
    await once(server.listen(endpoint), 'listening');
    return server;
  } catch (error) {
    throw MediaError.from(error, 'open', `cannot listen on TCP ${endpointText(endpoint)}`);
  }
}

/** A usual port that is taken gives way to any that is free. One that was asked for does not. */
async function usualOrFree(host: string, port: number): Promise<number> {
  const server = await listen({ host, port }, undefined, () => {}).catch(() => undefined);
  if (server) await once(server.close(), 'close');
  return server ? port : 0;
}

function addressesOf(
  server: MediaServer,
  streams: [string, StreamSource][],
  page: string,
  at: (scheme: string, port?: number) => string,
): string[] {
  const rows = streams.flatMap(([name, { publisher }]) => {
    const ways = [
      ['RTSP', `${at('rtsp', server.rtspPort)}${name}`],
      ['HLS', `${page}${name}/index.m3u8`],
      server.hasWebrtc && ['WHEP', `${page}${name}/whep`],
      publisher && ['publish by RTMP', `${at('rtmp', server.rtmpPort)}live/${name}`],
      publisher && server.hasWebrtc && ['publish by WHIP', `${page}${name}/whip`],
    ];
    return ways.filter((way) => Array.isArray(way)).map((way, index) => [index === 0 ? name : '', ...way]);
  });
  return [`Serving ${page}`, ...table(rows, '  ')];
}

export const command = defineCommand({
  words: 'NAME=SOURCE...',
  options: {
    host: { value: 'HOST', help: 'The address to listen on: loopback, unless it is 0.0.0.0 or another' },
    port: { value: 'PORT', help: 'For the page, HLS, WHEP and WHIP; 8080 by default, and 0 for any' },
    'rtsp-port': { value: 'PORT', help: '8554 by default, or any if that is taken' },
    'rtmp-port': { value: 'PORT', help: 'For publishers; 1935 by default, or any if that is taken' },
    'webrtc-port': { value: 'PORT', help: 'One UDP port for all WebRTC; by default any' },
    'public-address': { value: 'IP', help: 'Where WebRTC peers reach this machine, behind NAT or in a container' },
    'watch-token': { value: 'TOKEN', help: 'What viewers must show; better set PADLINK_WATCH_TOKEN' },
    'publish-token': { value: 'TOKEN', help: 'What publishers must show; better set PADLINK_PUBLISH_TOKEN' },
    origins: { value: 'LIST', help: 'The origins whose pages may use it, joined by commas, or *' },
    'tls-key': { value: 'FILE', help: 'With --tls-cert, speak HTTPS, RTSPS and RTMPS' },
    'tls-cert': { value: 'FILE', help: 'The certificate, as PEM' },
    'max-clients': { value: 'N', help: 'The most viewers by each protocol; 500 by default' },
    'segment-duration': { value: 'S', help: 'The seconds in a segment of HLS; 2 by default' },
    quiet: { short: 'q', help: 'Show only warnings and errors' },
  },

  async run(words, flags) {
    const { PADLINK_WATCH_TOKEN, PADLINK_PUBLISH_TOKEN } = process.env;
    const { 'watch-token': watchToken = PADLINK_WATCH_TOKEN, 'publish-token': publishToken = PADLINK_PUBLISH_TOKEN } =
      flags;
    const number = (
      flag: (`${string}port` & keyof typeof flags) | 'max-clients' | 'segment-duration',
    ): number | undefined => numberOf(flag, flags[flag]);
    const runtime = await createRuntime();
    const streams = streamsOf(runtime, words);
    const host = await resolveHost(flags.host ?? '127.0.0.1');
    const tls = tlsOf(flags['tls-key'], flags['tls-cert']);
    const origins = flags.origins?.split(',');
    const takesPublisher = streams.some(([, { publisher }]) => publisher);
    const server = await MediaServer.create(runtime, {
      host,
      tls,
      watchToken,
      publishToken,
      rtspPort: number('rtsp-port') ?? (await usualOrFree(host, 8554)),
      rtmpPort: takesPublisher && (number('rtmp-port') ?? (await usualOrFree(host, 1935))),
      webrtcPort: number('webrtc-port'),
      publicAddress: flags['public-address'],
      origins,
      maxClients: number('max-clients'),
      segmentDuration: number('segment-duration'),
      onWarning: reportWarning,
    });
    try {
      for (const [name, source] of streams) await server.add(name, source);
      const isLocal = LOOPBACK.test(host);
      const handle = isLocal && watchToken === undefined ? localOnly(server.handle, origins) : server.handle;
      const web = await listen({ host, port: number('port') ?? 8080 }, tls, handle);
      const shown = { '0.0.0.0': 'localhost', '::': 'localhost' }[host] ?? host;
      const at = (scheme: string, port = 0): string =>
        `${scheme}${tls ? 's' : ''}://${endpointText({ host: shown, port })}/`;
      const signal = new Promise<keyof typeof EXIT_CODES>((resolve) => {
        for (const name of Object.keys(EXIT_CODES)) process.once(name, resolve);
      });
      if (!flags.quiet) print(...addressesOf(server, streams, at('http', (web.address() as AddressInfo).port), at));
      if (!flags.quiet && !server.hasWebrtc) note(...(await webrtcAdvice(runtime)));
      if (!isLocal && takesPublisher && publishToken === undefined)
        note('Anybody who reaches this machine can publish; set PADLINK_PUBLISH_TOKEN to ask for a token.');
      process.exitCode = EXIT_CODES[await signal];
      web.close().closeAllConnections();
    } finally {
      await server.close();
    }
  },
});

/** The error of making the element says which package has it, and how to install that. */
function webrtcAdvice(runtime: Runtime): Promise<string[]> {
  return runtime.make('webrtcbin' as string).then(
    () => [],
    (error: Error) => [`WebRTC is not offered: ${printable(error.message)}`],
  );
}
