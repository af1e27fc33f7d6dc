import { invalid } from './declare.js';

/** Views of `bytes`, none longer than `most`. */
export function cut(bytes: Buffer, most: number): Buffer[] {
  return Array.from({ length: Math.ceil(bytes.length / most) }, (_, i) => bytes.subarray(i * most, (i + 1) * most));
}

/** A view of `length` bytes, which must all be there. */
export function bytesAt(bytes: Buffer, at: number, length: number): Buffer {
  if (at + length > bytes.length) throw invalid('a length reaches past the end of its packet');
  return bytes.subarray(at, at + length);
}

/** A number in two bytes, the high one first. */
export function uint16(value: number): Buffer {
  return Buffer.of(value >> 8, value);
}

/** Reads items that each follow their length in two bytes, and `gap` other bytes between one and the next length. */
export function readCounted(bytes: Buffer, gap = 0): Buffer[] {
  const items = [];
  for (let at = 0; at + 2 <= bytes.length; at += 2 + items[items.length - 1].length + gap)
    items.push(bytesAt(bytes, at + 2, bytes.readUInt16BE(at)));
  return items;
}
