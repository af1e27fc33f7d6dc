import { MediaError } from '@padlink/plugin-sdk';
import type { Element, PropertyOptions } from '@padlink/plugin-sdk';
import { NET_PROPERTIES } from '@padlink/plugin-sdk/net';
import { locationOf, type Address } from './address.js';
import type { Settings } from './connect.js';

const text = (description: string): PropertyOptions => ({ type: 'string', readAtStart: true, description });
const whole = (min: number, max: number, description: string): PropertyOptions => ({
  type: 'int',
  min,
  max,
  readAtStart: true,
  description,
});

/** The properties that the source and the sink share. */
export const PROPERTIES = {
  location: text('The URL, which sets scheme, host, port, application and stream, and any login that it has'),
  uri: text('The same as location'),
  scheme: { values: { rtmp: 0, rtmps: 1 }, readAtStart: true, description: 'Whether to connect with TLS' },
  host: text("The server's name or address"),
  port: whole(0, 65535, "The server's port; 0 for 1935, or 443 with TLS"),
  application: text('The application on the server'),
  stream: text('The name of the stream, or the stream key'),
  username: text('The user name, for a server that asks for a login'),
  password: text('The password of that login'),
  authmod: { values: { none: 0, auto: 1, adobe: 2 }, readAtStart: true, description: 'Whether to log in when asked' },
  flashVersion: text('What it tells the server that it is'),
  timeout: whole(1, 86_400, 'Seconds to wait for the server'),
  chunkSize: whole(128, 0xffffff, 'The most bytes in a chunk that it sends'),
  ...NET_PROPERTIES,
} satisfies Record<string, PropertyOptions>;

export const DEFAULT_CHUNK_SIZE = 4096;

export interface Properties extends Omit<Address, 'stream'> {
  readonly stream: string | undefined;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly authmod: string;
  readonly flashVersion: string;
  readonly timeout: number;
  readonly chunkSize?: number;
  readonly tlsValidationFlags: string;
  readonly tlsCaFile: string | undefined;
}

function addressIn({ scheme, host, port, application, stream }: Properties): Address | undefined {
  return stream === undefined ? undefined : { scheme, host, port, application, stream };
}

export function locationIn(properties: Properties): string | undefined {
  const address = addressIn(properties);
  return address && locationOf(address);
}

export function settingsOf(element: Element & Properties, mode: Settings['mode']): Settings {
  const { username, password = '', authmod, flashVersion, timeout, chunkSize = DEFAULT_CHUNK_SIZE } = element;
  const address = addressIn(element);
  if (!address) throw new MediaError('settings', `${element.name} has no stream to ${mode}; set its location`);
  const login = username === undefined || authmod === 'none' ? undefined : { username, password };
  const trust = { verifies: element.tlsValidationFlags !== 'none', caFile: element.tlsCaFile };
  return { mode, address, login, flashVersion, chunkSize, clock: element.runtime.clock, trust, timeout };
}
