import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { PropertyOptions } from '@padlink/plugin-sdk';
import { escaped } from './protocol.js';

/** The properties that `srtsrc` and `srtsink` share. */
export interface SrtSettings {
  mode: 'caller' | 'listener';
  localaddress: string | undefined;
  localport: number | undefined;
  latencyMs: number;
  passphrase: string | undefined;
  pbkeylen: number;
  streamid: string | undefined;
  autoReconnect: boolean;
  retries: number;
  timeout: number;
}

/** In milliseconds. A larger number is surely FFmpeg's microseconds, of which 20,000 is the least in use. */
export const LONGEST_LATENCY = 19_999;

const fixed = (options: PropertyOptions): PropertyOptions => ({ ...options, readAtStart: true });
const PORT = { type: 'int', min: 0, max: 65535 } as const;

/** Their declarations. `retries` is that of every network element. */
export const SRT_PROPERTIES: Record<Exclude<keyof SrtSettings, 'retries'> | 'uri' | 'currentPort', PropertyOptions> = {
  uri: fixed({ description: 'Whom to call or where to listen, as srt://HOST:PORT; a query sets other properties' }),
  mode: fixed({ values: { caller: 1, listener: 2 }, description: 'Whether it calls its peer or waits for a call' }),
  localaddress: fixed({ type: 'string', description: "The address to call from, or to listen on if not the URI's" }),
  localport: fixed({ ...PORT, description: "The port to call from, or to listen on if not the URI's" }),
  latencyMs: fixed({
    name: 'latency',
    type: 'int',
    min: 0,
    max: LONGEST_LATENCY,
    description: "The milliseconds in which a lost packet can be sent again; the greater of the two sides' holds",
  }),
  passphrase: fixed({ type: 'string', description: 'Encrypts the stream; 10 to 79 bytes, the same on both sides' }),
  pbkeylen: fixed({ type: 'int', description: "The bytes of the AES key: 16, 24 or 32; 0 for the peer's, or 16" }),
  streamid: fixed({ type: 'string', description: 'What a caller asks for, and the only one that a listener accepts' }),
  autoReconnect: fixed({ description: 'Come back after an outage' }),
  timeout: fixed({
    type: 'int',
    min: SECOND / 10,
    max: 86400 * SECOND,
    description: 'The nanoseconds for which a caller waits for an answer',
  }),
  currentPort: { type: 'int', readOnly: true, description: 'The port that it listens on, from PAUSED on' },
};

/** Refuses what libsrt would, without showing a secret. */
export function checkSettings({ passphrase = '', streamid = '', pbkeylen }: SrtSettings): void {
  const refuse = (text: string): never => {
    throw new MediaError('settings', text);
  };
  const phraseSize = Buffer.byteLength(passphrase);
  const idSize = Buffer.byteLength(escaped(streamid));
  if (passphrase && (phraseSize < 10 || phraseSize > 79))
    refuse(`an SRT passphrase has 10 to 79 bytes, and this one has ${phraseSize}`);
  if (idSize > 511)
    refuse(`an SRT stream id has at most 511 bytes, with three for a %, & or +, and this one has ${idSize}`);
  if (`${passphrase}${streamid}`.includes('\0')) refuse('an SRT passphrase or stream id cannot hold a zero byte');
  if (![0, 16, 24, 32].includes(pbkeylen)) refuse(`pbkeylen is 16, 24 or 32 bytes, not ${pbkeylen}`);
  if (pbkeylen > 0 && !passphrase) refuse('pbkeylen encrypts nothing without a passphrase');
}
