import { MediaError, VideoInfo } from '@padlink/plugin-sdk';
import { changedBox, cut, wholeOf, type Box } from '../../encode/animation/pictures.js';
import type { Shot } from '../../encode/animation/timeline.js';
import type { AnimationSite, AnimationWriter } from '../../encode/animation/writer.js';

/** The most that the 24 bits of a frame's duration hold. */
export const LONGEST_DELAY = 0xffffff;
const LARGEST_FILE = 2 ** 32 - 2;
const RIFF_HEADER = 12;
const CHUNK_HEADER = 8;
const FILE_HEADER = 44;
const FLAGS = { animation: 0x02, alpha: 0x10 };
/** A frame replaces what it covers, so that a pixel can become transparent. */
const NO_BLENDING = 0x02;
/** Where a lossless image says that it uses alpha. */
const LOSSLESS_ALPHA = { at: CHUNK_HEADER + 4, bit: 0x10 };

function littleEndian(size: number, ...numbers: number[]): Buffer {
  const bytes = Buffer.alloc(size * numbers.length);
  for (const [index, number] of numbers.entries()) bytes.writeUIntLE(number, index * size, size);
  return bytes;
}

function chunk(name: string, ...parts: Buffer[]): Buffer {
  const size = parts.reduce((sum, { length }) => sum + length, 0);
  return Buffer.concat([Buffer.from(name), littleEndian(4, size), ...parts]);
}

/** The chunks of an image file that hold its pixels, each with its padding. */
function pixelChunks(file: Buffer): { name: string; bytes: Buffer }[] {
  const chunks = [];
  for (let at = RIFF_HEADER, end; at < file.length; at = end) {
    end = at + CHUNK_HEADER + Math.ceil(file.readUInt32LE(at + 4) / 2) * 2;
    chunks.push({ name: file.toString('latin1', at, at + 4), bytes: file.subarray(at, end) });
  }
  return chunks.filter(({ name }) => ['ALPH', 'VP8 ', 'VP8L'].includes(name));
}

/** Writes animated WebP, each frame as an image of the part that has changed. One picture alone is a plain image. */
export class WebpWriter implements AnimationWriter {
  #shown: Buffer | undefined;
  /** The latest frame, which lasts longer with each picture that repeats it. */
  #frame: { readonly box: Box; readonly chunks: Buffer[]; delay: number } | undefined;
  /** The header has the size of the file, so frames wait here if the sink cannot go back to it. */
  readonly #unsent: Buffer[] = [];
  #size = FILE_HEADER;
  #hasAlpha = false;
  #hasSentHeader = false;

  constructor(
    private readonly site: AnimationSite,
    private readonly loops: number,
  ) {}

  async write({ picture, delay, next }: Shot<Buffer>): Promise<Buffer[]> {
    const { canvas, seekable } = this.site;
    if (!this.#shown && !next) return [await this.site.encodeStill(picture, canvas)];
    const changed = this.#shown ? changedBox(this.#shown, picture, canvas) : wholeOf(canvas);
    this.#shown = picture;
    if (this.#frame && !changed && this.#frame.delay + delay <= LONGEST_DELAY) this.#frame.delay += delay;
    else await this.#beginFrame(picture, changed ?? wholeOf(canvas), delay);
    if (!next) this.#endFrame();
    if (!seekable && next) return [];
    const header = this.#hasSentHeader ? [] : [this.#header()];
    this.#hasSentHeader = true;
    return [...header, ...this.#unsent.splice(0)];
  }

  finalHeader(): Buffer | undefined {
    return this.site.seekable && this.#hasSentHeader ? this.#header() : undefined;
  }

  async #beginFrame(picture: Buffer, changed: Box, delay: number): Promise<void> {
    const { canvas } = this.site;
    // The format counts a frame's place in steps of two pixels.
    const box = { ...changed, left: changed.left & ~1, top: changed.top & ~1 };
    const part = new VideoInfo({ ...canvas, width: box.right - box.left, height: box.bottom - box.top });
    const chunks = pixelChunks(await this.site.encodeStill(cut(picture, canvas, box, part), part));
    this.#hasAlpha ||= chunks.some(
      ({ name, bytes }) => name === 'ALPH' || (name === 'VP8L' && bytes[LOSSLESS_ALPHA.at] & LOSSLESS_ALPHA.bit),
    );
    this.#endFrame();
    this.#frame = { box, chunks: chunks.map(({ bytes }) => bytes), delay };
  }

  #endFrame(): void {
    if (!this.#frame) return;
    const { box, chunks, delay } = this.#frame;
    const place = littleEndian(3, box.left / 2, box.top / 2, box.right - box.left - 1, box.bottom - box.top - 1, delay);
    const bytes = chunk('ANMF', place, Buffer.of(NO_BLENDING), ...chunks);
    this.#size += bytes.length;
    if (this.#size > LARGEST_FILE) throw new MediaError('encode', 'a WebP file cannot be larger than 4 GiB');
    this.#unsent.push(bytes);
  }

  #header(): Buffer {
    const { width, height } = this.site.canvas;
    const flags = FLAGS.animation | (this.#hasAlpha ? FLAGS.alpha : 0);
    return Buffer.concat([
      Buffer.from('RIFF'),
      littleEndian(4, this.#size - CHUNK_HEADER),
      Buffer.from('WEBP'),
      chunk('VP8X', littleEndian(4, flags), littleEndian(3, width - 1, height - 1)),
      chunk('ANIM', littleEndian(4, 0), littleEndian(2, this.loops)),
    ]);
  }
}
