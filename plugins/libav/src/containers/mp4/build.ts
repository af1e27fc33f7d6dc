import { boxesIn } from './boxes.js';

/** A box with this content. */
export function box(type: string, ...content: readonly Uint8Array[]): Buffer {
  const whole = Buffer.concat([Buffer.alloc(8), ...content]);
  whole.writeUInt32BE(whole.length);
  whole.write(type, 4, 'latin1');
  return whole;
}

/** Numbers of 32 bits, of which the first is the version and flags of a box that has those. */
export function numbers(...values: readonly number[]): Buffer {
  return listOfNumbers(values);
}

/** The same for a list of any length. */
export function listOfNumbers(values: readonly number[]): Buffer {
  return Buffer.from(Uint32Array.from(values).buffer).swap32();
}

/** A number of 64 bits, as two for `numbers`. */
export function wide(value: number): [number, number] {
  return [Math.floor(value / 2 ** 32), value % 2 ** 32];
}

/** The boxes in `bytes` other than those of one type. */
export function boxesBut(bytes: Buffer, unwanted: string): Buffer[] {
  return boxesIn(bytes).flatMap(({ type, body }) => (type === unwanted ? [] : box(type, body)));
}
