import { SECOND } from '@padlink/plugin-sdk';
import { blankBitmap, damaged, MOST_PIXELS, rgbOf } from './bitmap.js';
import type { Bitmap, Display, DisplayReader } from './bitmap.js';
import { drawField, usualPalette, type Depth } from './dvb-pixels.js';

const SYNC = 0x0f;
const SEGMENT = { page: 0x10, region: 0x11, colours: 0x12, object: 0x13, display: 0x14 };
const DEPTHS = [2, 4, 8] as const;
/** Far more than a receiver has room for. */
const MOST_OBJECTS = 256;

interface Region extends Bitmap {
  readonly depth: Depth;
  readonly colours: number;
  readonly objects: readonly { readonly id: number; readonly x: number; readonly y: number }[];
}

/** Reads DVB subtitles (ETSI EN 300 743). `setup` begins with the numbers of the service's own page and of a shared one. */
export class DvbReader implements DisplayReader {
  readonly #pages: number[] | undefined;
  readonly #regions = new Map<number, Region>();
  /** By number and depth. */
  readonly #palettes = new Map<string, Uint8Array>();
  #canvas = { width: 720, height: 576 };
  #origin = { x: 0, y: 0 };
  #page: Buffer | undefined;

  constructor(setup: Buffer | undefined) {
    // A stream of one service often numbers its page in one way and lists it in another.
    this.#pages = setup && setup.length >= 10 ? [setup.readUInt16BE(0), setup.readUInt16BE(2)] : undefined;
  }

  read(packet: Buffer): Display[] {
    let hasChanged = false;
    for (let at = packet[0] === 0x20 ? 2 : 0; packet[at] === SYNC;) {
      const type = packet[at + 1];
      const page = packet.readUInt16BE(at + 2);
      const end = at + 6 + packet.readUInt16BE(at + 4);
      if (end > packet.length) throw damaged('it is cut short');
      const body = packet.subarray(at + 6, end);
      at = end;
      if (this.#pages?.includes(page) === false) continue;
      if (type === SEGMENT.page) this.#readPage(body);
      else if (type === SEGMENT.region) this.#readRegion(body);
      else if (type === SEGMENT.colours) this.#readColours(body);
      else if (type === SEGMENT.object) this.#readObject(body);
      else if (type === SEGMENT.display) this.#readDisplay(body);
      // Not every broadcaster sends the segment that ends a display set.
      hasChanged ||= type >= SEGMENT.page && type <= SEGMENT.object;
    }
    return hasChanged && this.#page ? [this.#compose(this.#page)] : [];
  }

  #readDisplay(body: Buffer): void {
    this.#canvas = { width: body.readUInt16BE(1) + 1, height: body.readUInt16BE(3) + 1 };
    this.#origin = body[0] & 8 ? { x: body.readUInt16BE(5), y: body.readUInt16BE(9) } : { x: 0, y: 0 };
  }

  #readPage(body: Buffer): void {
    // A point to tune in at, and a change of mode, bring all that they need.
    if (body.readUInt8(1) & 0x0c) for (const known of [this.#regions, this.#palettes]) known.clear();
    this.#page = Buffer.from(body);
  }

  #readRegion(body: Buffer): void {
    const [width, height] = [2, 4].map((at) => body.readUInt16BE(at));
    const depth = DEPTHS[((body.readUInt8(6) >> 2) & 7) - 1] ?? 4;
    const background = { 8: body[8], 4: body.readUInt8(9) >> 4, 2: (body[9] >> 2) & 3 }[depth];
    const known = this.#regions.get(body[0]);
    const isKept = known?.width === width && known.height === height;
    const held = [...this.#regions.values()].reduce((sum, { pixels }) => sum + pixels.length, 0);
    if (!isKept && held + width * height > MOST_PIXELS) throw damaged('its regions are larger than any screen');
    const { pixels } = isKept ? known : blankBitmap(width, height);
    if (!isKept || body[1] & 8) pixels.fill(background);
    const objects = [];
    for (let at = 10; at + 6 <= body.length && objects.length < MOST_OBJECTS;) {
      const [id, x, y] = [0, 2, 4].map((offset) => body.readUInt16BE(at + offset));
      objects.push({ id, x: x & 0xfff, y: y & 0xfff });
      // Objects that are characters have two colours more.
      at += x >> 14 === 1 || x >> 14 === 2 ? 8 : 6;
    }
    this.#regions.set(body[0], { width, height, pixels, depth, colours: body[7], objects });
  }

  #palette(id: number, depth: Depth): Uint8Array {
    const palette = this.#palettes.get(`${id},${depth}`) ?? usualPalette(depth);
    this.#palettes.set(`${id},${depth}`, palette);
    return palette;
  }

  #readColours(body: Buffer): void {
    for (let at = 2; at + 4 <= body.length;) {
      const [index, flags] = body.subarray(at, at + 2);
      const short = body.readUInt16BE(at + 2);
      const [y, cr, cb, transparency] =
        flags & 1
          ? body.subarray(at + 2, at + 6)
          : Uint8Array.of((short >> 8) & 0xfc, (short >> 2) & 0xf0, (short << 2) & 0xf0, (short & 3) * 85);
      const colour = [...rgbOf(y, cb, cr, false), y === 0 ? 0 : 255 - transparency];
      for (const [bit, depth] of DEPTHS.entries())
        if (flags & (0x80 >> bit)) this.#palette(body[0], depth).set(colour, 4 * index);
      at += flags & 1 ? 6 : 4;
    }
  }

  #readObject(body: Buffer): void {
    const id = body.readUInt16BE(0);
    if (body.readUInt8(2) & 0x0c) throw damaged('it is coded as characters or progressively, which is not read');
    const [topSize, bottomSize] = [3, 5].map((at) => body.readUInt16BE(at));
    const top = body.subarray(7, 7 + topSize);
    const bottom = bottomSize > 0 ? body.subarray(7 + topSize, 7 + topSize + bottomSize) : top;
    for (const region of this.#regions.values())
      for (const { x, y } of region.objects.filter((object) => object.id === id))
        for (const [row, field] of [top, bottom].entries()) drawField(region, field, [x, y + row], (body[2] & 2) !== 0);
  }

  #compose(page: Buffer): Display {
    const parts = new Map<number, Display['parts'][number]>();
    for (let at = 2; at + 6 <= page.length; at += 6) {
      const region = this.#regions.get(page[at]);
      const place = { x: this.#origin.x + page.readUInt16BE(at + 2), y: this.#origin.y + page.readUInt16BE(at + 4) };
      if (region) parts.set(page[at], { ...region, ...place, palette: this.#palette(region.colours, region.depth) });
    }
    const duration = (parts.size > 0 && page[0] * SECOND) || undefined;
    return { canvas: this.#canvas, parts: [...parts.values()], duration };
  }
}
