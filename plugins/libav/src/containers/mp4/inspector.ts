import { Inspector } from '../../demux/reader/inspector.js';
import { FragmentNumbers } from './fragment-numbers.js';
import { shortfallOf } from './shortfall.js';

const HEADER_SIZE = 8;
const SEARCH_WINDOW = 256 * 1024;
const FRAGMENT = Buffer.from('moof\0\0\0\x10mfhd', 'latin1');
/** Where a fragment has its number, and its first track. */
const NUMBER_AT = 20;
const TRACKS_AT = 24;
const LARGEST_FRAGMENT = 16 << 20;

/**
 * Follows the boxes of fragmented MP4. FFmpeg stops at a hole, so that is patched to look like a box of padding, which
 * reaches to the next fragment. After bytes that were cut out, the offsets in the fragments are patched too.
 */
export class FragmentInspector extends Inspector {
  protected readonly lookahead = 1;
  #numbers: FragmentNumbers | undefined;
  #hadMovie = false;
  /** Whether the offsets of the first fragment counted from its own position in the file. */
  #statesPositions: boolean | undefined;

  /** FFmpeg reads the boxes in order, wherever it seeks to. */
  override resumeAt(): void {}

  protected step(_bytes: Buffer, _at: number, position: number): number {
    const header = this.input.seekable ? this.input.peek(position, TRACKS_AT) : undefined;
    if (!header || header.length < TRACKS_AT) return Infinity;
    const type = header.toString('latin1', 4, HEADER_SIZE);
    const size = header.readUInt32BE(0) === 1 ? Number(header.readBigUInt64BE(HEADER_SIZE)) : header.readUInt32BE(0);
    if (!/^[a-z][a-z\d ]{3}$/i.test(type)) return this.#numbers ? this.#bridge(position) : Infinity;
    if (type === 'moof') this.#noteFragment(position, size, header.readUInt32BE(NUMBER_AT));
    const shortfall =
      type === 'mdat' && !this.#numbers && !this.#hadMovie ? shortfallOf(this.input, this.start) : undefined;
    // FFmpeg must be led to the movie box, which is nearer than stated.
    if (shortfall?.position === position && shortfall.end - position < 2 ** 32) {
      this.holes.add({ position: shortfall.end, lostPackets: 1 });
      return this.#cover(position, shortfall.end - position, type);
    }
    this.#hadMovie ||= type === 'moov';
    // A box that has lost bytes reaches into what follows it.
    if (type === 'mdat' && this.#numbers && size >= HEADER_SIZE && !this.#isBoxAt(position + size))
      return this.#shorten(position, size);
    return size < HEADER_SIZE ? Infinity : size;
  }

  protected isEntry(): boolean {
    return true;
  }

  #isBoxAt(position: number): boolean {
    return position === this.input.size || /^[a-z][a-z\d ]{3}$/i.test(this.input.text(position + 4, 4));
  }

  #nextFragment(from: number): number | undefined {
    for (let at = from + 4, bytes; (bytes = this.input.peek(at, SEARCH_WINDOW)).length > FRAGMENT.length;) {
      const found = bytes.indexOf(FRAGMENT);
      if (found >= 0) return at + found - 4;
      at += bytes.length - FRAGMENT.length;
    }
    return undefined;
  }

  #shorten(position: number, size: number): number {
    const next = this.#nextFragment(position + HEADER_SIZE) ?? Infinity;
    if (next >= position + size + HEADER_SIZE) return size;
    this.holes.add({ position: Math.min(next, position + size), lostPackets: 1 });
    return this.#cover(position, next - position, 'mdat');
  }

  #bridge(position: number): number {
    const next = this.#nextFragment(position + HEADER_SIZE);
    if (next === undefined) return Infinity;
    this.holes.add({ position, skippedBytes: next - position });
    return this.#cover(position, Math.min(next - position, 2 ** 32 - 1), 'free');
  }

  #cover(position: number, size: number, type: string): number {
    const header = Buffer.from(`size${type}`, 'latin1');
    header.writeUInt32BE(size);
    this.patches.set(position, header);
    return size;
  }

  #noteFragment(position: number, size: number, number: number): void {
    const lostPackets = (this.#numbers ??= new FragmentNumbers()).missingBefore(number);
    if (lostPackets > 0) this.holes.add({ position, lostPackets });
    if (this.#statesPositions === false) return;
    const box = this.input.peek(position, Math.min(size, LARGEST_FRAGMENT));
    for (let at = TRACKS_AT; at + 32 <= box.length; at += Math.max(HEADER_SIZE, box.readUInt32BE(at))) {
      const hasBase = box.toString('latin1', at + 12, at + 16) === 'tfhd' && (box[at + 19] & 1) !== 0;
      const isRight = hasBase && Number(box.readBigUInt64BE(at + 24)) === position - this.start;
      if (!(this.#statesPositions ??= isRight) || !hasBase || isRight) continue;
      const base = Buffer.alloc(8);
      base.writeBigUInt64BE(BigInt(position - this.start));
      this.patches.set(position + at + 24, base);
    }
  }
}
