import { createCipheriv, createDecipheriv, createHmac, timingSafeEqual } from 'node:crypto';
import type { CipherGCMTypes } from 'node:crypto';

/** The bytes of the master key and salt of each cipher, in GStreamer's order. No cipher still derives keys by AES-128. */
export const CIPHERS = {
  null: { key: 16, salt: 14 },
  'aes-128-icm': { key: 16, salt: 14 },
  'aes-256-icm': { key: 32, salt: 14 },
  'aes-128-gcm': { key: 16, salt: 12 },
  'aes-256-gcm': { key: 32, salt: 12 },
};

/** The bytes of the tag of each authentication. GCM has its own. */
export const AUTHS = { null: 0, 'hmac-sha1-32': 4, 'hmac-sha1-80': 10 };

export type CipherName = keyof typeof CIPHERS;
export type AuthName = keyof typeof AUTHS;

const AUTH_KEY_BYTES = 20;
const GCM_TAG_BYTES = 16;
/** The labels of the three keys of RTP, and then of RTCP, count on from these. */
const FIRST_LABEL = { rtp: 0, rtcp: 3 };

export interface SessionKeys {
  readonly cipher: Buffer;
  readonly auth: Buffer;
  readonly salt: Buffer;
}

/** Section 4.3 of RFC 3711, with keys that are derived once. */
export function deriveKeys(master: Uint8Array, cipher: CipherName, kind: 'rtp' | 'rtcp'): SessionKeys {
  const { key, salt } = CIPHERS[cipher];
  const derive = (label: number, length: number): Buffer => {
    const iv = Buffer.alloc(16);
    iv.set(master.subarray(key, key + salt));
    iv[7] ^= FIRST_LABEL[kind] + label;
    return createCipheriv(`aes-${8 * key}-ctr`, master.subarray(0, key), iv).update(Buffer.alloc(length));
  };
  return { cipher: derive(0, key), auth: derive(1, AUTH_KEY_BYTES), salt: derive(2, salt) };
}

/** A packet taken apart. `extra` is authenticated too: the rollover counter of RTP, or the index of RTCP. */
export interface Message {
  readonly ssrc: number;
  readonly index: number;
  readonly clear: Buffer;
  readonly secret: Buffer;
  readonly extra: Buffer;
}

/** Encrypts and authenticates with one set of session keys. */
export interface Sealer {
  readonly isAead: boolean;
  readonly encrypts: boolean;
  readonly tagBytes: number;
  seal(message: Message): { secret: Buffer; tag: Buffer };
  /** The secret part in the clear, if the tag is right. */
  open(message: Message, tag: Buffer): Buffer | undefined;
}

/** Both modes put the SSRC and a 48-bit index over the last ten bytes of the salt. */
function nonceOf(salt: Buffer, { ssrc, index }: Message, length: number): Buffer {
  const nonce = Buffer.alloc(length);
  nonce.writeUInt32BE(ssrc, salt.length - 10);
  nonce.writeUIntBE(index, salt.length - 6, 6);
  for (let at = 0; at < salt.length; at++) nonce[at] ^= salt[at];
  return nonce;
}

function counterMode(keys: SessionKeys, encrypts: boolean, tagBytes: number): Sealer {
  const algorithm = `aes-${8 * keys.cipher.length}-ctr`;
  const crypt = (message: Message): Buffer =>
    encrypts
      ? createCipheriv(algorithm, keys.cipher, nonceOf(keys.salt, message, 16)).update(message.secret)
      : message.secret;
  const tagOf = ({ clear, extra }: Message, secret: Buffer): Buffer =>
    createHmac('sha1', keys.auth).update(clear).update(secret).update(extra).digest().subarray(0, tagBytes);
  return {
    isAead: false,
    encrypts,
    tagBytes,
    seal(message) {
      const secret = crypt(message);
      return { secret, tag: tagOf(message, secret) };
    },
    open: (message, tag) => (timingSafeEqual(tag, tagOf(message, message.secret)) ? crypt(message) : undefined),
  };
}

function galoisCounterMode(keys: SessionKeys): Sealer {
  const algorithm: CipherGCMTypes = keys.cipher.length === 16 ? 'aes-128-gcm' : 'aes-256-gcm';
  const options = { authTagLength: GCM_TAG_BYTES };
  return {
    isAead: true,
    encrypts: true,
    tagBytes: GCM_TAG_BYTES,
    seal(message) {
      const cipher = createCipheriv(algorithm, keys.cipher, nonceOf(keys.salt, message, 12), options);
      const secret = cipher.setAAD(Buffer.concat([message.clear, message.extra])).update(message.secret);
      cipher.final();
      return { secret, tag: cipher.getAuthTag() };
    },
    open(message, tag) {
      const cipher = createDecipheriv(algorithm, keys.cipher, nonceOf(keys.salt, message, 12), options).setAuthTag(tag);
      const secret = cipher.setAAD(Buffer.concat([message.clear, message.extra])).update(message.secret);
      try {
        cipher.final();
        return secret;
      } catch {
        return undefined;
      }
    },
  };
}

export function sealerOf(keys: SessionKeys, cipher: CipherName, auth: AuthName): Sealer {
  return cipher.endsWith('gcm') ? galoisCounterMode(keys) : counterMode(keys, cipher !== 'null', AUTHS[auth]);
}
