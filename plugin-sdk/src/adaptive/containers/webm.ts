import { MILLISECOND } from '@padlink/core';
import type { HeadReader } from './head.js';

export const WEBM = 'video/webm';
const ID = { header: '1a45dfa3', cluster: '1f43b675', timestamp: 0xe7, checksum: 0xbf, scale: '2ad7b1' };

/** The length of a number whose first byte tells it. */
const lengthAt = (bytes: Buffer, at: number): number => Math.clz32(bytes[at]) - 23;

/** The unsigned value whose size is at `at`. */
function valueAt(bytes: Buffer, at: number): number {
  const start = at + lengthAt(bytes, at);
  return bytes.subarray(start, start + (bytes[start - 1] & 0xf)).reduce((sum, byte) => sum * 256 + byte, 0);
}

export const readWebm: HeadReader = (bytes, init, isWhole) => {
  const first = bytes.toString('hex', 0, 4);
  if (first !== ID.header && first !== ID.cluster) return undefined;
  const head = { format: WEBM, times: [] };
  if (first === ID.header) return head;
  if (bytes.length < 32) return isWhole ? head : 'more';
  let at = 4 + lengthAt(bytes, 4);
  if (bytes[at] === ID.checksum) at += 6;
  const scaleAt = init?.indexOf(ID.scale, 0, 'hex') ?? -1;
  const scale = init && scaleAt >= 0 ? valueAt(init, scaleAt + 3) : MILLISECOND;
  return bytes[at] === ID.timestamp ? { ...head, times: [valueAt(bytes, at + 1) * scale] } : head;
};
