import { around, ONE_PIXEL, wholeOf, type Box } from '../../encode/animation/pictures.js';
import type { Shot } from '../../encode/animation/timeline.js';
import type { AnimationSite, AnimationWriter } from '../../encode/animation/writer.js';
import { CLEAR, draw, type Brush, type DITHERS, type Screen } from './dither.js';
import { compress } from './lzw.js';
import { chooseColors, distinctColors, Palette, shadesOf } from './palette.js';

/** The properties of `gifenc`. */
export interface GifSettings {
  readonly repeat: number;
  readonly colors: number;
  readonly dither: (typeof DITHERS)[number];
  readonly speed: number;
}

const TABLE_SIZE = 256;
/** The pixels that a palette is chosen from at a `speed` of 1. */
const MOST_SAMPLES = 300_000;
/** A palette serves until its error is this many times what it was, as a change of palette makes areas flicker. */
const TOLERANCE = 1.25;
const DISPOSAL = { keep: 1 << 2, clear: 2 << 2 };
const HAS_TABLE = 0x80;
const EIGHT_BIT_SOURCE = 0x70;
const TRAILER = 0x3b;

const words = (...numbers: number[]): number[] => numbers.flatMap((number) => [number & 0xff, number >> 8]);

/** The bits of an index into a palette's table, which has a place for transparency unless it is full. */
const depthOf = ({ colors }: Palette): number => Math.min(8, 32 - Math.clz32(colors.length));

function tableOf(palette: Palette): Buffer {
  const table = Buffer.alloc(3 << depthOf(palette));
  for (const [index, color] of palette.colors.entries()) table.writeUIntLE(color, 3 * index, 3);
  return table;
}

/** Writes GIF. Each frame has only the pixels that changed, in a palette made for them unless the last one will do. */
export class GifWriter implements AnimationWriter {
  readonly #screen: Screen;
  /** The colours of the next picture, which the shot before it has looked at already. */
  #upcoming: Int32Array | undefined;
  #global: Palette | undefined;
  #latest: { readonly palette: Palette; readonly error: number } | undefined;
  #hasTransparency = false;

  constructor(
    private readonly site: AnimationSite,
    private readonly settings: GifSettings,
  ) {
    const { width, height } = site.canvas;
    const [meant, shown] = [0, 1].map(() => new Int32Array(width * height).fill(CLEAR));
    this.#screen = { width, meant, shown };
  }

  write({ picture, delay, next }: Shot<Buffer>): Buffer[] {
    const isFirst = !this.#global;
    const pixels = this.#upcoming ?? this.#colorsOf(picture);
    const upcoming = (this.#upcoming = next && this.#colorsOf(next));
    const { meant } = this.#screen;
    // A frame cannot make a pixel transparent, so the one before must cover that and be cleared away.
    const vanishing =
      upcoming && this.#hasTransparency
        ? this.#boxOf((at) => upcoming[at] === CLEAR && pixels[at] !== CLEAR)
        : undefined;
    const changed = isFirst ? wholeOf(this.site.canvas) : this.#boxOf((at) => pixels[at] !== meant[at]);
    const box = around(changed, vanishing) ?? ONE_PIXEL;
    const fresh = this.#freshColors(pixels, box);
    // Some decoders clear to transparency only after a frame that has an index for it.
    const needsTransparency = !!vanishing || fresh.length < (box.right - box.left) * (box.bottom - box.top);
    const { palette, dither } = this.#paletteFor(
      fresh,
      Math.min(this.settings.colors, TABLE_SIZE - Number(needsTransparency)),
    );
    const { length } = palette.colors;
    const transparent = length < TABLE_SIZE && (needsTransparency || !isFirst) ? length : undefined;
    const indices = draw(this.#screen, pixels, box, { palette, dither, transparent });
    if (vanishing) this.#clear(box);
    const isLocal = palette !== (this.#global ??= palette);
    const control = (vanishing ? DISPOSAL.clear : DISPOSAL.keep) | Number(transparent !== undefined);
    const place = words(box.left, box.top, box.right - box.left, box.bottom - box.top);
    return [
      ...(isFirst ? this.#header(palette, !!next) : []),
      Buffer.of(0x21, 0xf9, 4, control, ...words(delay), transparent ?? 0, 0),
      Buffer.of(0x2c, ...place, isLocal ? HAS_TABLE | (depthOf(palette) - 1) : 0),
      ...(isLocal ? [tableOf(palette)] : []),
      compress(indices, depthOf(palette)),
      ...(next ? [] : [Buffer.of(TRAILER)]),
    ];
  }

  #header(palette: Palette, moves: boolean): Buffer[] {
    const { width, height } = this.site.canvas;
    const { repeat } = this.settings;
    const background = palette.colors.length % TABLE_SIZE;
    const looping = [0x21, 0xff, 11, ...Buffer.from('NETSCAPE2.0'), 3, 1, ...words(Math.max(0, repeat)), 0];
    return [
      Buffer.from('GIF89a'),
      Buffer.of(...words(width, height), HAS_TABLE | EIGHT_BIT_SOURCE | (depthOf(palette) - 1), background, 0),
      tableOf(palette),
      Buffer.from(moves && repeat !== 0 ? looping : []),
    ];
  }

  #colorsOf(rgba: Buffer): Int32Array {
    const colors = new Int32Array(this.#screen.meant.length);
    let isTranslucent = false;
    let isTransparent = false;
    for (let i = 0, at = 0; i < colors.length; i++, at += 4) {
      const alpha = rgba[at + 3];
      colors[i] = alpha < 128 ? CLEAR : rgba[at] | (rgba[at + 1] << 8) | (rgba[at + 2] << 16);
      if (alpha === 255) continue;
      isTransparent = true;
      isTranslucent ||= alpha > 0;
    }
    this.#hasTransparency ||= isTransparent;
    if (isTranslucent) this.site.lose('alpha', 'a pixel of a GIF is either opaque or wholly transparent');
    return colors;
  }

  /** The box around the pixels that pass a test. */
  #boxOf(counts: (at: number) => boolean): Box | undefined {
    const { width, height } = this.site.canvas;
    let box: Box | undefined;
    for (let top = 0; top < height; top++) {
      let left = 0;
      let right = width;
      while (left < right && !counts(top * width + left)) left++;
      while (left < right && !counts(top * width + right - 1)) right--;
      if (left < right) box = around(box, { left, top, right, bottom: top + 1 });
    }
    return box;
  }

  /** The colours of the pixels that the screen does not have yet. */
  #freshColors(pixels: Int32Array, { left, top, right, bottom }: Box): Int32Array {
    const { width, meant } = this.#screen;
    const fresh = new Int32Array((right - left) * (bottom - top));
    let count = 0;
    for (let row = top * width; row < bottom * width; row += width)
      for (let at = row + left; at < row + right; at++) if (pixels[at] !== meant[at]) fresh[count++] = pixels[at];
    return fresh.subarray(0, count);
  }

  #paletteFor(pixels: Int32Array, most: number): Omit<Brush, 'transparent'> {
    const { dither, speed } = this.settings;
    const exact = distinctColors(pixels, most);
    if (exact) {
      const global = this.#global;
      const serves =
        global && global.colors.length <= most && exact.every((color) => global.indexOf(color) !== undefined);
      return { palette: serves ? global : new Palette(exact.length > 0 ? exact : [0]), dither: 'exact' };
    }
    const shades = shadesOf(pixels, MOST_SAMPLES / speed);
    if (!this.#latest || this.#latest.palette.errorFor(shades) > TOLERANCE * this.#latest.error + 1) {
      const palette = new Palette(chooseColors(shades, Math.min(most, TABLE_SIZE - 1)));
      this.#latest = { palette, error: palette.errorFor(shades) };
    }
    return { palette: this.#latest.palette, dither };
  }

  #clear({ left, top, right, bottom }: Box): void {
    const { width, meant, shown } = this.#screen;
    for (let row = top * width; row < bottom * width; row += width)
      for (const plane of [meant, shown]) plane.fill(CLEAR, row + left, row + right);
  }
}
