import { Fraction, MILLISECOND, SECOND, type Fields, type Structure } from '@padlink/plugin-sdk';
import { Depayloader, Fragments, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { invalid } from './declare.js';

const HIGHEST_FRAME_RATE = 1000;
/** The time held goes in steps, so that the latency is not worked out again for each picture. */
const HOLD_STEP = 10 * MILLISECOND;

/**
 * What a piece is to its picture: a `header` that comes only before one, the `start` of its data, `more` of that, or
 * something `other` that may come anywhere.
 */
export type Part = 'header' | 'start' | 'more' | 'other';

/** The pieces of one picture. */
export interface Picture {
  readonly pieces: readonly Buffer[];
  /** The packet in which its data starts. Headers may have come with another timestamp. */
  readonly packet: TimedPacket;
  readonly corrupt: boolean;
}

/** The `framerate` field for frames a second, which is 0 unless they are plausible. */
export function frameRateOf(num = 0, den = 1): Fields {
  const isKnown = num > 0 && num / den <= HIGHEST_FRAME_RATE && Math.max(num, den) < 2 ** 31;
  return { framerate: isKnown ? new Fraction(num, den) : new Fraction(0) };
}

/**
 * Finds where pictures end. A marker bit ends one at once, unless the sender has shown that its markers are wrong. A new
 * timestamp or the start of the next picture always does.
 */
export abstract class PictureDepayloader extends Depayloader {
  readonly #pieces = new Fragments(this);
  #packet: TimedPacket | undefined;
  #isDamaged = false;
  #isMarked = false;
  /** Data with no start is to be expected, as after a loss. */
  #isAdrift = true;
  /** A marker that ends no picture makes them `doubted`, until one picture has shown what they are. */
  #markers: 'assumed' | 'doubted' | 'right' | 'wrong' = 'assumed';
  /** The latest picture, if a marker ended it. */
  #marked: Picture | undefined;
  #hold = 0;
  #frameRate = frameRateOf();

  /** Takes a packet apart, and calls `add` for its pieces. Says whether a picture can end with it. */
  protected abstract unpack(packet: TimedPacket): boolean;

  /** Calls `output` for a picture. */
  protected abstract finish(picture: Picture): void;

  /** The `framerate` field for what the session description states. */
  protected get statedFrameRate(): Fields {
    return this.#frameRate;
  }

  protected configure(format: Structure): void {
    const rate = Number(this.fmtp(format, 'a-framerate')?.replace(',', '.'));
    const isNtsc = Math.abs(rate * 1.001 - Math.round(rate)) < 0.005;
    this.#frameRate = isNtsc ? frameRateOf(1000 * Math.round(rate), 1001) : frameRateOf(Math.round(1000 * rate), 1000);
  }

  protected depayload(packet: TimedPacket): void {
    const canEnd = this.unpack(packet) && this.isOfOpenPicture(packet);
    if (this.#packet && !this.isOfOpenPicture(packet)) this.#closeLate(packet);
    if (!packet.marker) return;
    if (!canEnd) return void (this.#markers = this.#markers === 'assumed' ? 'doubted' : this.#markers);
    this.#isMarked = true;
    if (this.#markers === 'assumed' || this.#markers === 'right') this.#marked = this.#close();
  }

  /** Whether a picture is under way that has the timestamp of this packet. */
  protected isOfOpenPicture({ timestamp }: TimedPacket): boolean {
    return this.#packet?.timestamp === timestamp;
  }

  /** Takes the next pieces of the stream. */
  protected add(packet: TimedPacket, part: Part, ...pieces: Buffer[]): void {
    const open = this.#packet;
    if (open && (part === 'header' || part === 'start' || open.timestamp !== packet.timestamp)) this.#closeLate(packet);
    if (part === 'more') this.#continue(packet);
    if (part === 'start') this.#isAdrift = false;
    if (part === 'start' || part === 'more') {
      this.#packet ??= packet;
      this.#marked = undefined;
    }
    try {
      this.#pieces.add(packet, ...pieces);
    } catch (error) {
      this.#packet = undefined;
      throw error;
    }
  }

  protected override packetsLost(): void {
    this.#isDamaged ||= this.#packet !== undefined;
    this.#isAdrift = true;
    this.#marked = undefined;
  }

  protected override drain(): void {
    this.#close();
  }

  protected override flush(): void {
    this.#pieces.clear();
    this.#packet = this.#marked = undefined;
    this.#isDamaged = this.#isMarked = false;
    this.#isAdrift = true;
  }

  protected override start(): void {
    this.#markers = 'assumed';
    this.#hold = 0;
  }

  protected override heldTime(): number {
    return this.#hold;
  }

  #continue(packet: TimedPacket): void {
    const marked = this.#marked;
    if (marked?.packet.timestamp === packet.timestamp) {
      // Part of this picture has gone out. All of it goes out again, since those that follow need it whole.
      const later = this.#pieces.pieces;
      this.#pieces.clear();
      for (const piece of [...marked.pieces, ...later]) this.#pieces.add(packet, piece);
      this.#packet = marked.packet;
      this.#isDamaged = marked.corrupt;
      this.#markers = 'wrong';
    } else if (this.#isMarked) this.#markers = 'wrong';
    else if (!this.#packet && !this.#isAdrift) throw invalid('a picture has no start');
    else this.#isDamaged ||= !this.#packet;
  }

  /** Ends a picture because `next` is of another. */
  #closeLate(next: TimedPacket): void {
    const wait = Math.min(SECOND, next.pts - (this.#packet ?? next).pts);
    if (this.#markers === 'doubted' && this.#isMarked) this.#markers = 'right';
    else if (!this.#isDamaged) this.#hold = Math.max(this.#hold, HOLD_STEP * Math.ceil(wait / HOLD_STEP));
    this.#close();
  }

  #close(): Picture | undefined {
    if (!this.#packet) return undefined;
    const picture = { pieces: this.#pieces.pieces, packet: this.#packet, corrupt: this.#isDamaged };
    this.#pieces.clear();
    this.#packet = undefined;
    this.#isDamaged = this.#isMarked = false;
    this.finish(picture);
    return picture;
  }
}
