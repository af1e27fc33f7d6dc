import { blankBitmap, damaged, fillRun, MOST_PIXELS, rgbOf } from './bitmap.js';
import type { Bitmap, Display, DisplayReader, Shown } from './bitmap.js';

const SEGMENT = { palette: 0x14, object: 0x15, composition: 0x16, end: 0x80 };
const FIRST_FRAGMENT = 0x80;
const CROPPED = 0x80;
const STANDARD_DEFINITION = 576;
/** Blu-ray allows no more in an epoch, and no more on the screen at once. */
const MOST_OBJECTS = 64;
const MOST_SHOWN = 2;

/** A picture as it is coded, which may come in several segments. */
interface CodedObject {
  readonly width: number;
  readonly height: number;
  readonly fragments: Buffer[];
  size: number;
}

/** A zero begins a run: its flags say whether the length has a second byte, and whether a colour follows. */
function unpack({ width, height, fragments }: CodedObject): Bitmap {
  const bitmap = blankBitmap(width, height);
  const data = Buffer.concat(fragments);
  for (let at = 0, x = 0, y = 0; at < data.length && y < height;) {
    let index = data[at++];
    let length = 1;
    if (index === 0) {
      const flags = data.readUInt8(at++);
      length = flags & 0x40 ? ((flags & 0x3f) << 8) | data.readUInt8(at++) : flags & 0x3f;
      index = flags & 0x80 ? data.readUInt8(at++) : 0;
    }
    fillRun(bitmap, x, y, length, index);
    x = length === 0 ? 0 : x + length;
    if (length === 0) y++;
  }
  return bitmap;
}

function cropped(whole: Bitmap, [left, top, width, height]: number[]): Bitmap {
  const part = blankBitmap(Math.min(width, whole.width - left), Math.min(height, whole.height - top));
  for (let y = 0, from = top * whole.width + left; y < part.height; y++, from += whole.width)
    part.pixels.set(whole.pixels.subarray(from, from + part.width), y * part.width);
  return part;
}

/** Reads the Presentation Graphic Stream of Blu-ray. A display set shows until the next one. */
export class PgsReader implements DisplayReader {
  readonly #objects = new Map<number, CodedObject>();
  readonly #palettes = new Map<number, Uint8Array>();
  #composition: Buffer | undefined;

  read(packet: Buffer): Display[] {
    const displays: Display[] = [];
    for (let at = 0; at < packet.length;) {
      const end = at + 3 + packet.readUInt16BE(at + 1);
      if (end > packet.length) throw damaged('it is cut short');
      const body = packet.subarray(at + 3, end);
      if (packet[at] === SEGMENT.composition) this.#begin(body);
      else if (packet[at] === SEGMENT.palette) this.#readPalette(body);
      else if (packet[at] === SEGMENT.object) this.#readObject(body);
      else if (packet[at] === SEGMENT.end && this.#composition) displays.push(this.#compose(this.#composition));
      at = end;
    }
    return displays.slice(-1);
  }

  #begin(composition: Buffer): void {
    // The start of an epoch, and a point to tune in at, bring all that they need.
    if (composition.readUInt8(7) & 0xc0) for (const known of [this.#objects, this.#palettes]) known.clear();
    this.#composition = Buffer.from(composition);
  }

  #readPalette(body: Buffer): void {
    const palette = this.#palettes.get(body[0]) ?? new Uint8Array(4 * 256);
    const isHighDefinition = (this.#composition?.readUInt16BE(2) ?? Infinity) > STANDARD_DEFINITION;
    for (let at = 2; at + 5 <= body.length; at += 5) {
      const [index, y, cr, cb, alpha] = body.subarray(at, at + 5);
      palette.set([...rgbOf(y, cb, cr, isHighDefinition), alpha], 4 * index);
    }
    this.#palettes.set(body[0], palette);
  }

  #readObject(body: Buffer): void {
    const id = body.readUInt16BE(0);
    const isFirst = body.readUInt8(3) & FIRST_FRAGMENT;
    if (isFirst && (this.#objects.has(id) || this.#objects.size < MOST_OBJECTS))
      this.#objects.set(id, { width: body.readUInt16BE(7), height: body.readUInt16BE(9), fragments: [], size: 0 });
    const object = this.#objects.get(id);
    if (object && (object.size += body.length) < MOST_PIXELS)
      object.fragments.push(Buffer.from(body.subarray(isFirst ? 11 : 4)));
  }

  #compose(composition: Buffer): Display {
    const numbers = (from: number, count: number): number[] =>
      Array.from({ length: count }, (_, index) => composition.readUInt16BE(from + 2 * index));
    this.#composition = undefined;
    const [width, height] = numbers(0, 2);
    const palette = this.#palettes.get(composition[9]);
    const parts: Shown[] = [];
    for (let left = Math.min(composition.readUInt8(10), MOST_SHOWN), at = 11; left > 0; left--) {
      const [id, flags, x, y] = numbers(at, 4);
      const crop = flags & CROPPED ? numbers(at + 8, 4) : undefined;
      const object = this.#objects.get(id);
      // After a seek, an object may be one that came before.
      if (object && palette) parts.push({ ...(crop ? cropped(unpack(object), crop) : unpack(object)), x, y, palette });
      at += crop ? 16 : 8;
    }
    return { canvas: width * height > 0 ? { width, height } : undefined, parts };
  }
}
