import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { MediaError, printable } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import type { MediaDescription, SessionDescription } from '@padlink/plugin-sdk/rtp';
import { keyLengthOf } from '../srtp/policy.js';
import type { Policy } from '../srtp/policy.js';

const MOST_STREAMS = 32;
const SUITES = new Map<string, Pick<Policy, 'rtpCipher' | 'rtpAuth'>>([
  ['AES_CM_128_HMAC_SHA1_80', { rtpCipher: 'aes-128-icm', rtpAuth: 'hmac-sha1-80' }],
  ['AES_CM_128_HMAC_SHA1_32', { rtpCipher: 'aes-128-icm', rtpAuth: 'hmac-sha1-32' }],
  ['AES_256_CM_HMAC_SHA1_80', { rtpCipher: 'aes-256-icm', rtpAuth: 'hmac-sha1-80' }],
  ['AES_256_CM_HMAC_SHA1_32', { rtpCipher: 'aes-256-icm', rtpAuth: 'hmac-sha1-32' }],
  ['AEAD_AES_128_GCM', { rtpCipher: 'aes-128-gcm', rtpAuth: 'null' }],
  ['AEAD_AES_256_GCM', { rtpCipher: 'aes-256-gcm', rtpAuth: 'null' }],
]);

/** How one stream of a session description is received. */
export interface Reception {
  /** Its place among the media. */
  readonly number: number;
  /** Such as `the video on UDP port 5004`. */
  readonly title: string;
  readonly address: string;
  readonly port: number;
  /** Unless RTCP shares the port, or its port is taken by other media. */
  readonly rtcpPort: number | undefined;
  readonly caps: Caps;
  readonly policy: Policy | undefined;
}

/**
 * A group or an address of this machine is listened on as it is. Any other may be the sender's, or this machine's from
 * beyond a NAT. Names are not looked up, so a description cannot make anything go to a host of its choosing.
 */
function localAddress(stated = ''): string {
  if (stated.toLowerCase() === 'localhost') return '127.0.0.1';
  if (!isIP(stated)) return '0.0.0.0';
  const isOwn = Object.values(networkInterfaces()).some((all) => all?.some(({ address }) => address === stated));
  if (isOwn || /^(127\.|2(2[4-9]|3\d)\.|ff[\da-f]{2}:)/i.test(stated)) return stated;
  return isIP(stated) === 6 ? '::' : '0.0.0.0';
}

/** Reads an `a=crypto` line of RFC 4568, or says what is wrong with it, in words that are none of its own. */
function readCrypto(line: string): Policy | string {
  const [, name = '', keys = '', ...options] = line.split(/\s+/);
  const suite = SUITES.get(name.toUpperCase());
  if (!suite) return `its SRTP suite is none of ${[...SUITES.keys()].join(', ')}`;
  const [, key] = /^inline:([\w+/=]+)(?:\|(?:2\^)?\d+)?$/i.exec(keys) ?? [];
  if (!key) return 'its SRTP key is not one inline key without an identifier (MKI)';
  if (options.some((option) => !/^(WSH=|-)/i.test(option))) return 'its a=crypto has parameters that are not supported';
  const policy: Policy = {
    ...suite,
    key: Buffer.from(key, 'base64'),
    rtcpCipher: suite.rtpCipher,
    rtcpAuth: 'hmac-sha1-80',
  };
  return policy.key?.length === keyLengthOf(policy) ? policy : `its SRTP key is not of ${keyLengthOf(policy)} bytes`;
}

function receptionOf(media: MediaDescription, number: number, session: SessionDescription): Reception | string {
  const { type, port, protocol, formats, attributes } = media;
  if (!/^RTP\/S?AVPF?(\/UDP)?$/.test(protocol)) return 'it is not plain RTP or SRTP over UDP';
  if (port === 0)
    return attributes.has('control') ? 'it has no port, as it is for RTSP; open its rtsp:// address' : 'it has no port';
  if (formats.length === 0) return 'no a=rtpmap says what its format is';
  const offers = (attributes.get('crypto') ?? session.attributes.get('crypto') ?? []).map(readCrypto);
  const policy = offers.find((offer) => typeof offer !== 'string') ?? offers.at(0);
  if (typeof policy === 'string') return policy;
  if (!policy && protocol.includes('SAVP')) return 'it is SRTP, and no a=crypto gives its key';
  const next = parseInt(attributes.get('rtcp')?.[0] ?? '') || port + 1;
  const isFree =
    next > 0 && next < 65536 && !attributes.has('rtcp-mux') && session.media.every((each) => each.port !== next);
  const title = `the ${printable(type.slice(0, 20))} on UDP port ${port}`;
  return {
    number,
    title,
    address: localAddress(media.address),
    port,
    rtcpPort: isFree ? next : undefined,
    caps: formats[0],
    policy,
  };
}

/** The streams that can be received, and an error for each of the others. */
export function planReceptions(session: SessionDescription): { receptions: Reception[]; refusals: MediaError[] } {
  if (session.media.length > MOST_STREAMS)
    throw new MediaError('unsupported', `the session description lists more than ${MOST_STREAMS} streams`);
  const receptions: Reception[] = [];
  const refusals: MediaError[] = [];
  for (const [number, media] of session.media.entries()) {
    const plan = receptionOf(media, number, session);
    const name = `stream ${number + 1} (${printable(media.type.slice(0, 20))}) of the session description`;
    if (typeof plan !== 'string') receptions.push(plan);
    else
      refusals.push(
        new MediaError('unsupported', `${name} cannot be received: ${plan}`, { details: { fact: 'stream' } }),
      );
  }
  return { receptions, refusals };
}
