/** The length of a transport packet. */
export const PACKET_SIZE = 188;
const SYNC = 0x47;
/** Packets may have a time code before them or error correction after. */
const STRIDES = [PACKET_SIZE, 192, 204];
/** Sync bytes in a row that show packets: at the start of a piece of input, and among other data. */
const RUN_AT_START = 3;
const RUN_AFTER_JUNK = 5;
const NO_BYTES = Buffer.alloc(0);

/** Where a `PacketSplitter` sends what it finds. */
export interface PacketOutput {
  /** A packet lies at `at` in `bytes`, and at `position` in the input. */
  packet(bytes: Buffer, at: number, position: number): void;
  /** Bytes between packets belong to none. */
  skip(bytes: number): void;
}

/** Finds the transport packets in bytes that arrive in pieces of any size, and finds them again after damage. */
export class PacketSplitter {
  #bytes: Buffer = NO_BYTES;
  /** Where the next packet is expected. That may be beyond `#bytes`, when padding has yet to come. */
  #at = 0;
  /** The offset of `#bytes` in the input. */
  #position = 0;
  /** The distance between packets, or 0 while they are being looked for. */
  #stride = 0;
  /** Where the search began. */
  #searchedFrom: number | undefined;

  constructor(private readonly output: PacketOutput) {}

  /** How many bytes lie between one packet and the next. */
  get padding(): number {
    return Math.max(0, this.#stride - PACKET_SIZE);
  }

  /** The bytes that are not yet a packet. */
  get rest(): Buffer {
    return this.#bytes.subarray(this.#at);
  }

  /** How much of the last packet's padding is still to come. */
  get paddingDue(): number {
    return Math.max(0, this.#at - this.#bytes.length);
  }

  /** Takes the bytes at `position`. */
  push(bytes: Buffer, position: number): void {
    const rest = this.#bytes.subarray(this.#at);
    this.#at = Math.max(0, this.#at - this.#bytes.length);
    this.#bytes = rest.length > 0 ? Buffer.concat([rest, bytes]) : bytes;
    this.#position = position - rest.length;
    this.#split(false);
  }

  /** Sends the last packets before an end or a discont, and says whether a part of one was left. */
  drain(): boolean {
    this.#split(true);
    const isCutShort = this.#bytes[this.#at] === SYNC;
    if (this.#searchedFrom !== undefined) this.#skipTo(this.#at);
    this.#bytes = NO_BYTES;
    this.#at = this.#stride = 0;
    return isCutShort;
  }

  #split(isAll: boolean): void {
    const bytes = this.#bytes;
    while (this.#at < bytes.length && (this.#stride > 0 || this.#search(isAll))) {
      const at = this.#at;
      if (bytes[at] !== SYNC) {
        this.#stride = 0;
        continue;
      }
      if (at + PACKET_SIZE > bytes.length) return;
      const next = at + this.#stride;
      if (next < bytes.length && bytes[next] !== SYNC) {
        // If packets go on from inside this one, it has lost bytes.
        const inside = this.#runIn(at + 1, at + PACKET_SIZE, isAll);
        if (inside === undefined) return;
        if (inside < at + PACKET_SIZE) {
          this.output.skip(inside - at);
          this.#at = inside;
          continue;
        }
        this.#stride = 0;
      }
      this.#at = this.#stride > 0 ? next : at + PACKET_SIZE;
      this.output.packet(bytes, at, this.#position + at);
    }
  }

  #search(isAll: boolean): boolean {
    const bytes = this.#bytes;
    this.#searchedFrom ??= this.#position + this.#at;
    for (; (this.#at = bytes.indexOf(SYNC, this.#at)) >= 0; this.#at++) {
      const isAtStart = this.#position + this.#at - this.#searchedFrom <= STRIDES[1] - PACKET_SIZE;
      const stride = this.#strideAt(this.#at, isAtStart ? RUN_AT_START : RUN_AFTER_JUNK, isAll);
      if (stride === undefined) return false;
      if (stride === 0) continue;
      this.#stride = stride;
      if (isAtStart) this.#searchedFrom = undefined;
      else this.#skipTo(this.#at);
      return true;
    }
    this.#at = bytes.length;
    return false;
  }

  #skipTo(at: number): void {
    const skipped = this.#position + at - (this.#searchedFrom ?? 0);
    // What is left may be the padding of the packet before.
    if (skipped > STRIDES[2] - PACKET_SIZE) this.output.skip(skipped);
    this.#searchedFrom = undefined;
  }

  /** The first offset from `start` at which packets begin, `end` if there is none before that, or undefined if it is too soon to say. */
  #runIn(start: number, end: number, isAll: boolean): number | undefined {
    for (let at = start; at < end; at++) {
      const stride = this.#bytes[at] === SYNC ? this.#strideAt(at, RUN_AT_START, isAll) : 0;
      if (stride !== 0) return stride && at;
    }
    return end;
  }

  /** The distance between `run` sync bytes from `at`: 0 if there are not so many, undefined if it is too soon to say. */
  #strideAt(at: number, run: number, isAll: boolean): number | undefined {
    const bytes = this.#bytes;
    for (const stride of STRIDES) {
      let count = 1;
      while (count < run && bytes[at + count * stride] === SYNC) count++;
      if (count === run) return stride;
      if (at + count * stride < bytes.length) continue;
      if (!isAll) return undefined;
      if (count > 1 || at + PACKET_SIZE === bytes.length) return stride;
    }
    return 0;
  }
}
