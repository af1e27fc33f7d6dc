import { MediaError } from '@padlink/core';
import type { Element } from '@padlink/core';
import type { TimedPacket } from './depayloader.js';

/** What a piece is taken to cost beside its bytes, so that the limit also bounds a run of empty ones. */
const PIECE_COST = 128;

/** The pieces of a frame that a depayloader is putting together, up to the limit `frame-bytes`. */
export class Fragments {
  readonly #element: Element;
  #pieces: Buffer[] = [];
  #size = 0;
  #first: TimedPacket | undefined;

  constructor(element: Element) {
    this.#element = element;
  }

  /** The packet that brought the first piece, unless there is none. */
  get first(): TimedPacket | undefined {
    return this.#first;
  }

  /** As they were added. The list stays as it is after `take` or `clear`. */
  get pieces(): readonly Buffer[] {
    return this.#pieces;
  }

  /** The bytes so far. */
  get size(): number {
    return this.#size;
  }

  /** Appends pieces that came in a packet. Past the limit it forgets them all, and throws so that the packet is invalid. */
  add(packet: TimedPacket, ...pieces: Buffer[]): void {
    this.#first ??= packet;
    for (const piece of pieces) {
      this.#pieces.push(piece);
      this.#size += piece.length;
    }
    const most = this.#element.runtime.limits.get('frameBytes');
    if (this.#size + PIECE_COST * this.#pieces.length <= most) return;
    this.clear();
    throw new MediaError('corrupt', `a frame has more than ${most} bytes, which is the limit frame-bytes`);
  }

  /** Joins the pieces, and begins anew. */
  take(): Buffer {
    const frame = Buffer.concat(this.#pieces, this.#size);
    this.clear();
    return frame;
  }

  /** Forgets the pieces. */
  clear(): void {
    this.#pieces = [];
    this.#size = 0;
    this.#first = undefined;
  }
}
