import type { TlsOptions } from 'node:tls';
import { MediaError, suggestion } from '@padlink/plugin-sdk';

/** Options of `MediaServer.create`. Times are seconds. */
export interface MediaServerOptions {
  /** The address for RTSP, RTMP and WebRTC. The default is loopback; `0.0.0.0` or `::` lets other machines in. */
  readonly host?: string;
  /** The default is 8554. 0 takes any that is free, and `false` offers no RTSP. */
  readonly rtspPort?: number | false;
  /** For publishers, and opened with the first stream that has one. The default is 1935; 0 and `false` are as for RTSP. */
  readonly rtmpPort?: number | false;
  /** The one UDP port of all WebRTC connections. By default each takes any that is free. */
  readonly webrtcPort?: number;
  /** The address at which WebRTC peers reach this machine, if it is behind NAT or in a container. */
  readonly publicAddress?: string;
  /** A key and certificate, to speak RTSPS and RTMPS. HTTPS is the application's own matter. */
  readonly tls?: TlsOptions;
  /** The path that `handle` answers under, such as `/live`, unless a framework takes that off. */
  readonly basePath?: string;
  /** The origins whose pages may read and publish, such as `https://example.com`, or `*` for all. */
  readonly origins?: readonly string[];
  /** What viewers must show. */
  readonly watchToken?: string;
  /** What publishers must show. */
  readonly publishToken?: string;
  /** The most viewers by each protocol, over all streams. The default is 500. */
  readonly maxClients?: number;
  /** The time from one cut of HLS to the next. The default is 2. */
  readonly segmentDuration?: number;
  /** How long a source or an encoder runs on after its last viewer. The default is 10. */
  readonly idleTime?: number;
  /** Told of a source that warns or fails, and of a viewer who does not keep up. `details.stream` names the stream. */
  readonly onWarning?: (warning: MediaError) => void;
}

type Rule = readonly [wanted: string, holds: (value: unknown) => boolean];

const between = (least: number, most: number) => (value: unknown) =>
  typeof value === 'number' && value >= least && value <= most;
const isPort = (value: unknown): boolean => Number.isInteger(value) && between(0, 65_535)(value);
const matches = (pattern: RegExp) => (value: unknown) => typeof value === 'string' && pattern.test(value);
const ADDRESS: Rule = ['an address', matches(/^[\w.:%-]+$/)];
const PORT: Rule = ['a port or `false`', (value) => value === false || isPort(value)];
const TOKEN: Rule = ['text that is not empty, with no line break', matches(/^.+$/)];

const RULES: Readonly<Record<keyof MediaServerOptions, Rule>> = {
  host: ADDRESS,
  rtspPort: PORT,
  rtmpPort: PORT,
  webrtcPort: ['a port', isPort],
  publicAddress: ADDRESS,
  tls: ['an object', (value) => typeof value === 'object'],
  basePath: ['a path, such as /live', matches(/^(\/[^?#]*)?$/)],
  origins: [
    'a list of origins, such as https://example.com with no path, or *',
    (value) => Array.isArray(value) && value.every(matches(/^(\*|[a-z][\w+.-]*:\/\/[^/\s]+)$/)),
  ],
  watchToken: TOKEN,
  publishToken: TOKEN,
  maxClients: ['a whole number from 1', (value) => Number.isInteger(value) && between(1, Infinity)(value)],
  segmentDuration: ['from 0.5 to 10 seconds', between(0.5, 10)],
  idleTime: ['from 0 to 86,400 seconds', between(0, 86_400)],
  onWarning: ['a function', (value) => typeof value === 'function'],
};

export function refuseOthers(taker: string, given: object, known: readonly string[]): void {
  const other = Object.keys(given).find((name) => !known.includes(name));
  if (other) throw new MediaError('settings', `${taker} has no option "${other}"${suggestion(other, known)}`);
}

export function checkOptions(options: MediaServerOptions): void {
  refuseOthers('the media server', options, Object.keys(RULES));
  for (const [name, [wanted, holds]] of Object.entries(RULES)) {
    const value = options[name as keyof MediaServerOptions];
    if (value !== undefined && !holds(value)) throw new MediaError('settings', `\`${name}\` must be ${wanted}`);
  }
}
