import { SECOND } from '@padlink/core';

/** What a receiver says of one source. */
export interface ReportBlock {
  readonly ssrc: number;
  /** Of the packets since its last report, from 0 to 1. */
  readonly fractionLost: number;
  readonly lost: number;
  readonly highestSequence: number;
  /** In ticks. */
  readonly jitter: number;
  /** The middle 32 bits of the NTP time of the last sender report, and the time since then in the same unit. */
  readonly lastReport: number;
  readonly delay: number;
}

/** A sender's clocks at one instant, and what it has sent. */
export interface SenderInfo {
  readonly ntp: bigint;
  readonly timestamp: number;
  readonly packets: number;
  readonly octets: number;
}

/** The parts of a compound packet that matter here, of RFC 3550, 4585 and 5104. `ssrc` is of who speaks. */
export type Rtcp = { readonly ssrc: number } & (
  | { readonly type: 'report'; readonly sender?: SenderInfo; readonly blocks: readonly ReportBlock[] }
  | { readonly type: 'name'; readonly cname: string }
  | { readonly type: 'bye' }
  | { readonly type: 'nack'; readonly about: number; readonly sequenceNumbers: readonly number[] }
  | { readonly type: 'keyframe'; readonly about: number }
);

const [SR, RR, SDES, BYE, , TRANSPORT_FEEDBACK, PAYLOAD_FEEDBACK] = Array.from({ length: 7 }, (_, i) => 200 + i);
const CNAME = 1;
const NACK = 1;
const PLI = 1;
const FIR = 4;
const BLOCK_BYTES = 24;

/** The unit in which reports count time. */
export const SHORT_NTP_TICK = SECOND / 65536;

export function shortNtp(ntp: bigint): number {
  return Number(BigInt.asUintN(32, ntp >> 16n));
}

/** The time until the next regular report. It varies, so that the members of a session do not fall into step. */
export function reportInterval(): number {
  return Math.round((2.5 + 2.5 * Math.random()) * SECOND);
}

const places = (from: number, count: number, step: number): number[] =>
  Array.from({ length: Math.max(0, Math.floor(count)) }, (_, i) => from + i * step);

function readReport(body: Buffer, count: number, isOfSender: boolean): Rtcp {
  const word = (at: number): number => body.readUInt32BE(at);
  const sender = isOfSender
    ? { ntp: body.readBigUInt64BE(4), timestamp: word(12), packets: word(16), octets: word(20) }
    : undefined;
  const blocks = places(isOfSender ? 24 : 4, count, BLOCK_BYTES).map((at) => ({
    ssrc: word(at),
    fractionLost: body.readUInt8(at + 4) / 256,
    lost: body.readIntBE(at + 5, 3),
    highestSequence: word(at + 8),
    jitter: word(at + 12),
    lastReport: word(at + 16),
    delay: word(at + 20),
  }));
  return { type: 'report', ssrc: word(0), sender, blocks };
}

function readNames(body: Buffer, count: number): Rtcp[] {
  const names: Rtcp[] = [];
  for (let chunk = 0, at = 0; chunk < count; chunk++, at = (at + 4) & ~3) {
    const ssrc = body.readUInt32BE(at);
    for (at += 4; body[at]; at += 2 + body.readUInt8(at + 1))
      if (body[at] === CNAME)
        names.push({ type: 'name', ssrc, cname: body.toString('utf8', at + 2, at + 2 + body[at + 1]) });
  }
  return names;
}

function readPart(type: number, count: number, body: Buffer): Rtcp | Rtcp[] {
  if (type === SR || type === RR) return readReport(body, count, type === SR);
  if (type === SDES) return readNames(body, count);
  if (type === BYE) return places(0, count, 4).map((at) => ({ type: 'bye', ssrc: body.readUInt32BE(at) }));
  if (type !== TRANSPORT_FEEDBACK && type !== PAYLOAD_FEEDBACK) return [];
  const ssrc = body.readUInt32BE(0);
  const about = body.readUInt32BE(4);
  if (type === TRANSPORT_FEEDBACK) {
    const sequenceNumbers = places(8, body.length / 4 - 2, 4).flatMap((at) => {
      const mask = (body.readUInt16BE(at + 2) << 1) | 1;
      return places(0, 17, 1).flatMap((bit) => (mask & (1 << bit) ? (body.readUInt16BE(at) + bit) & 0xffff : []));
    });
    return count === NACK ? { type: 'nack', ssrc, about, sequenceNumbers } : [];
  }
  if (count === PLI) return { type: 'keyframe', ssrc, about };
  const entries = count === FIR ? places(8, body.length / 8 - 1, 8) : [];
  return entries.map((at) => ({ type: 'keyframe', ssrc, about: body.readUInt32BE(at) }));
}

/** Reads a compound packet up to its first part that is damaged. */
export function readRtcp(bytes: Buffer): Rtcp[] {
  const parts: Rtcp[] = [];
  try {
    for (let at = 0, end; at < bytes.length && bytes[at] >> 6 === 2; at = end) {
      end = at + 4 + 4 * bytes.readUInt16BE(at + 2);
      if (end > bytes.length) break;
      parts.push(...[readPart(bytes[at + 1], bytes[at] & 0x1f, bytes.subarray(at + 4, end))].flat());
    }
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return parts;
}

function part(type: number, count: number, words: readonly number[], tail = Buffer.alloc(0)): Buffer {
  const bytes = Buffer.alloc(4 + 4 * words.length + tail.length);
  bytes.writeUInt32BE(((0x80 | count) * 2 ** 24 + (type << 16) + bytes.length / 4 - 1) >>> 0);
  words.forEach((word, i) => bytes.writeUInt32BE(word >>> 0, 4 + 4 * i));
  tail.copy(bytes, 4 + 4 * words.length);
  return bytes;
}

function nackWords(sequenceNumbers: readonly number[]): number[] {
  const words: number[] = [];
  for (const number of sequenceNumbers) {
    const distance = words.length > 0 ? (number - (words[words.length - 1] >>> 16)) & 0xffff : 0;
    if (distance > 0 && distance <= 16) words[words.length - 1] |= 1 << (distance - 1);
    else words.push(number << 16);
  }
  return words;
}

function writePart(rtcp: Rtcp): Buffer {
  const { ssrc } = rtcp;
  switch (rtcp.type) {
    case 'report': {
      const { sender, blocks } = rtcp;
      const halves = sender ? [sender.ntp >> 32n, BigInt.asUintN(32, sender.ntp)].map(Number) : [];
      const info = sender ? [...halves, sender.timestamp, sender.packets, sender.octets] : [];
      const words = blocks.flatMap((block) => {
        const lost = Math.max(-(2 ** 23), Math.min(block.lost, 2 ** 23 - 1)) & 0xffffff;
        const fraction = Math.min(255, Math.floor(block.fractionLost * 256)) << 24;
        return [block.ssrc, fraction | lost, block.highestSequence, block.jitter, block.lastReport, block.delay];
      });
      return part(sender ? SR : RR, blocks.length, [ssrc, ...info, ...words]);
    }
    case 'name': {
      const name = Buffer.from(rtcp.cname).subarray(0, 255);
      const item = Buffer.alloc((name.length + 6) & ~3);
      item.set([CNAME, name.length, ...name]);
      return part(SDES, 1, [ssrc], item);
    }
    case 'bye':
      return part(BYE, 1, [ssrc]);
    case 'nack':
      return part(TRANSPORT_FEEDBACK, NACK, [ssrc, rtcp.about, ...nackWords(rtcp.sequenceNumbers)]);
    case 'keyframe':
      return part(PAYLOAD_FEEDBACK, PLI, [ssrc, rtcp.about]);
  }
}

export function writeRtcp(parts: readonly Rtcp[]): Buffer {
  return Buffer.concat(parts.map(writePart));
}
