import { MediaError } from '@padlink/plugin-sdk';
import type { Fields, Structure } from '@padlink/plugin-sdk';
import { AUTHS, CIPHERS, deriveKeys, sealerOf } from './ciphers.js';
import type { AuthName, CipherName } from './ciphers.js';
import { SrtpContext } from './context.js';
import type { ContextOptions } from './context.js';

/** How packets are protected. */
export interface Policy {
  /** The master key, and then the master salt. */
  readonly key: Uint8Array | undefined;
  readonly rtpCipher: CipherName;
  readonly rtpAuth: AuthName;
  readonly rtcpCipher: CipherName;
  readonly rtcpAuth: AuthName;
}

export const POLICY_FIELDS = ['srtp-key', 'srtp-cipher', 'srtp-auth', 'srtcp-cipher', 'srtcp-auth', 'roc'];

export function parseKey(text: string): Buffer {
  if (/^([\da-f]{2})+$/i.test(text)) return Buffer.from(text, 'hex');
  throw new MediaError('property', 'an SRTP key is written as pairs of hexadecimal digits');
}

export function fieldsOf({ key, rtpCipher, rtpAuth, rtcpCipher, rtcpAuth }: Policy): Fields {
  const authWith = (cipher: CipherName, auth: AuthName): AuthName => (cipher.endsWith('gcm') ? 'null' : auth);
  return {
    'srtp-key': key,
    'srtp-cipher': rtpCipher,
    'srtp-auth': authWith(rtpCipher, rtpAuth),
    'srtcp-cipher': rtcpCipher,
    'srtcp-auth': authWith(rtcpCipher, rtcpAuth),
  };
}

/** What caps say, with `usual` for what they do not. */
export function policyIn(format: Structure | undefined, usual: Policy): Policy {
  const choose = <T extends string>(field: string, table: Record<T, unknown>, otherwise: T): T => {
    const names = Object.keys(table) as T[];
    const name = format?.get(field) === undefined ? otherwise : names.find((each) => each === format.get(field));
    if (name) return name;
    throw new MediaError('unsupported', `${field} must be one of ${names.join(', ')}`);
  };
  const key = format?.get('srtp-key') ?? usual.key;
  if (key !== undefined && !(key instanceof Uint8Array))
    throw new MediaError('settings', 'the key in the caps must be written srtp-key=(buffer)HEX');
  if (format?.get('mki') !== undefined)
    throw new MediaError('unsupported', 'SRTP with a master key identifier (mki) is not supported');
  return {
    key,
    rtpCipher: choose('srtp-cipher', CIPHERS, usual.rtpCipher),
    rtpAuth: choose('srtp-auth', AUTHS, usual.rtpAuth),
    rtcpCipher: choose('srtcp-cipher', CIPHERS, usual.rtcpCipher),
    rtcpAuth: choose('srtcp-auth', AUTHS, usual.rtcpAuth),
  };
}

/** The same for policies that give the same packets. It holds the key. */
export function identityOf({ key, rtpCipher, rtpAuth, rtcpCipher, rtcpAuth }: Policy): string {
  return [key, rtpCipher, rtpAuth, rtcpCipher, rtcpAuth].join();
}

export function keyLengthOf({ rtpCipher, rtcpCipher }: Policy): number {
  return Math.max(...[rtpCipher, rtcpCipher].map((cipher) => CIPHERS[cipher].key + CIPHERS[cipher].salt));
}

export function contextFor(policy: Policy, options: ContextOptions): SrtpContext {
  const { key, rtpCipher, rtpAuth, rtcpCipher, rtcpAuth } = policy;
  if (!key) throw new MediaError('settings', 'there is no SRTP key; set the property key, or srtp-key in the caps');
  const master = rtpCipher === 'null' ? rtcpCipher : rtpCipher;
  if (rtcpCipher !== 'null' && rtcpCipher !== master)
    throw new MediaError(
      'settings',
      `RTP has the cipher ${rtpCipher} and RTCP has ${rtcpCipher}, but they share one key`,
    );
  const { key: keyBytes, salt } = CIPHERS[master];
  if (key.length !== keyBytes + salt) {
    const text = `the SRTP key has ${key.length} bytes, and ${master} needs ${keyBytes + salt}: ${keyBytes} of key and ${salt} of salt`;
    throw new MediaError('settings', text);
  }
  const rtp = sealerOf(deriveKeys(key, master, 'rtp'), rtpCipher, rtpAuth);
  return new SrtpContext(rtp, sealerOf(deriveKeys(key, master, 'rtcp'), rtcpCipher, rtcpAuth), options);
}
