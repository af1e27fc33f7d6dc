import { readFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { createRuntime, MediaError } from '@padlink/core';
import type { Runtime } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import { resolveHost } from '@padlink/plugin-sdk/net';
import { MediaServer, type MediaServerOptions } from '@padlink/serve';
import { defineCommand, usageError, type Values } from '../arguments.js';
import { addressesOf } from '../serve/addresses.js';
import { namedSourceOf } from '../serve/sources.js';
import { listen, localOnly, usualOrFree } from '../serve/web.js';
import { EXIT_CODES } from '../supervise.js';
import { note, print, reportWarning } from '../terminal.js';

const LOOPBACK = /^(127\.|::1$)/;
const OPTIONS = {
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
} as const;

type Flags = Values<typeof OPTIONS>;

function numberOf(flags: Flags, flag: Exclude<keyof Flags, 'quiet'>): number | undefined {
  const text = flags[flag];
  if (text === undefined) return undefined;
  if (!/^\d+(\.\d+)?$/.test(text)) throw usageError(`--${flag} takes a number, not "${printable(text)}"`);
  return Number(text);
}

function read(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw MediaError.from(error, 'open', `cannot read ${path}`);
  }
}

function tlsOf({ 'tls-key': key, 'tls-cert': cert }: Flags): MediaServerOptions['tls'] {
  if (key === undefined && cert === undefined) return undefined;
  if (key === undefined || cert === undefined) throw usageError('--tls-key and --tls-cert go together');
  return { key: read(key), cert: read(cert) };
}

async function optionsOf(flags: Flags, host: string, takesPublisher: boolean): Promise<MediaServerOptions> {
  return {
    host,
    tls: tlsOf(flags),
    watchToken: flags['watch-token'] ?? process.env.PADLINK_WATCH_TOKEN,
    publishToken: flags['publish-token'] ?? process.env.PADLINK_PUBLISH_TOKEN,
    rtspPort: numberOf(flags, 'rtsp-port') ?? (await usualOrFree(host, 8554)),
    rtmpPort: takesPublisher && (numberOf(flags, 'rtmp-port') ?? (await usualOrFree(host, 1935))),
    webrtcPort: numberOf(flags, 'webrtc-port'),
    publicAddress: flags['public-address'],
    origins: flags.origins?.split(','),
    maxClients: numberOf(flags, 'max-clients'),
    segmentDuration: numberOf(flags, 'segment-duration'),
    onWarning: reportWarning,
  };
}

/** The server names an option as code does, and the user gave it as a flag. */
function rethrowByFlag(error: Error): never {
  error.message = error.message.replace(
    /^`(\w+)`/,
    (_, name: string) => `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`,
  );
  throw error;
}

/** The error of making the element says which package has it, and how to install that. */
async function noteMissingWebrtc(runtime: Runtime): Promise<void> {
  await runtime
    .make('webrtcbin' as string)
    .catch(({ message }: Error) => note(`WebRTC is not offered: ${printable(message)}`));
}

function nextSignal(): Promise<keyof typeof EXIT_CODES> {
  return new Promise((resolve) => {
    for (const name of Object.keys(EXIT_CODES)) process.once(name, resolve);
  });
}

export const command = defineCommand({
  words: 'NAME=SOURCE...',
  options: OPTIONS,

  async run(words, flags) {
    const runtime = await createRuntime();
    const streams = words.map((word) => namedSourceOf(runtime, word));
    const takesPublisher = streams.some(({ source }) => source.publisher);
    const host = await resolveHost(flags.host ?? '127.0.0.1');
    const isLocal = LOOPBACK.test(host);
    const options = await optionsOf(flags, host, takesPublisher);
    const { tls, origins, watchToken, publishToken } = options;
    const server = await MediaServer.create(runtime, options).catch(rethrowByFlag);
    try {
      for (const { name, source } of streams) await server.add(name, source);
      const handle = isLocal && watchToken === undefined ? localOnly(server.handle, origins) : server.handle;
      const web = await listen({ host, port: numberOf(flags, 'port') ?? 8080 }, handle, tls);
      const { port } = web.address() as AddressInfo;
      const signal = nextSignal();
      if (!flags.quiet) print(...addressesOf(server, streams, { host, port }, tls !== undefined));
      if (!flags.quiet && !server.hasWebrtc) await noteMissingWebrtc(runtime);
      if (!isLocal && takesPublisher && publishToken === undefined)
        note('Anybody who reaches this machine can publish; set PADLINK_PUBLISH_TOKEN to ask for a token.');
      process.exitCode = EXIT_CODES[await signal];
      web.close().closeAllConnections();
    } finally {
      await server.close();
    }
  },
});
