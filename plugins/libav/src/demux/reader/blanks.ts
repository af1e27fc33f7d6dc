import type { Hole } from './holes.js';
import type { Sample } from './types.js';

/** A run of zeros is noticed if it is twice this long, which a sector of a disk is. */
const STRIDE = 248;
const ZEROS = Buffer.alloc(8);
const MOST_KEPT = 256;

/** Where a frame of NAL units has zeros that neither end it nor lead up to a start code, which no unit may hold. */
function strayZeros(frame: Buffer, position: number): Hole | undefined {
  for (let at = frame.indexOf(ZEROS), end; at >= 0; at = frame.indexOf(ZEROS, end)) {
    for (end = at; frame[end] === 0;) end++;
    if (end < frame.length && frame[end] !== 1) return { position: position + at, skippedBytes: end - at };
  }
  return undefined;
}

/** Notes where the input has runs of zeros, so that only the frames there need be looked into. */
export class Blanks {
  #positions: number[] = [];

  /** Samples the bytes at `position`. */
  follow(bytes: Buffer, position: number): void {
    for (let at = 0, isInRun = false; at + ZEROS.length <= bytes.length; at += STRIDE) {
      const isBlank: boolean = bytes[at] === 0 && bytes.readInt32LE(at) === 0 && bytes.readInt32LE(at + 4) === 0;
      if (isBlank && !isInRun && this.#positions.push(position + at) > MOST_KEPT) this.#positions.shift();
      isInRun = isBlank;
    }
  }

  /** The hole inside a frame of NAL units, if it has one. */
  holeIn({ position, size, packet }: Sample): Hole | undefined {
    if (this.#positions.length === 0 || position === undefined) return undefined;
    const isSuspect = this.#positions.some((at) => at >= position && at < position + size);
    this.#positions = this.#positions.filter((at) => at >= position + size);
    return isSuspect ? strayZeros(packet.data ?? ZEROS, position) : undefined;
  }
}
