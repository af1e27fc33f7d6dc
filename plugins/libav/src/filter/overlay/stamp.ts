import { rawVideoCaps, type VideoFormat, type VideoInfo } from '@padlink/plugin-sdk';
import { depthOf } from '../../convert/colors.js';
import { VIDEO_FORMATS } from '../../formats/pixel-formats.js';
import { cellsOf } from '../../formats/planes.js';
import { sampling } from './colours.js';
import type { Graphic } from './graphic.js';

/** The order of the samples, plane by plane, of each format that is not simply planes of Y, U, V and perhaps A. */
// prettier-ignore
const ORDERS: Partial<Record<VideoFormat, string>> = {
  YV12: 'Y V U', NV12: 'Y UV', NV21: 'Y VU', P010_10LE: 'Y UV', YUY2: 'YUYV', UYVY: 'UYVY', YVYU: 'YVYU', AYUV: 'AYUV',
  RGBA: 'RGBA', BGRA: 'BGRA', ARGB: 'ARGB', ABGR: 'ABGR', RGBx: 'RGBx', BGRx: 'BGRx', xRGB: 'xRGB', xBGR: 'xBGR',
  RGB: 'RGB', BGR: 'BGR', RGBA64_LE: 'RGBA', GBR: 'G B R', GBRA: 'G B R A', GBR_10LE: 'G B R', GBR_12LE: 'G B R',
};

/** The video that can be stamped: all whose samples are bytes, or pairs of them with the low one first. */
export const STAMP_CAPS = rawVideoCaps([...VIDEO_FORMATS.filter((format) => !/BE$|^RGB1/.test(format)), 'YV12']);

/** P010 has its ten bits at the top of sixteen. */
const P010_SCALE = 64;

/** Where the samples of one colour lie, counted in samples. Each covers `across` by `down` pixels. */
interface Component {
  readonly letter: string;
  readonly across: number;
  readonly down: number;
  readonly at: (column: number, row: number) => number;
}

function componentsOf({ format, planes }: VideoInfo): Component[] {
  const size = depthOf(format) > 8 ? 2 : 1;
  const orders = (ORDERS[format] ?? 'Y U V A').split(' ');
  return cellsOf(format).flatMap((cell, plane) => {
    const order = orders[plane];
    const { offset, stride } = planes[plane];
    return [...new Set(order.replace('x', ''))].map((letter) => {
      const count = order.split(letter).length - 1;
      const first = offset / size + order.indexOf(letter);
      const at = (column: number, row: number): number =>
        first + (row * stride) / size + (column * order.length) / count;
      return { letter, across: cell.across / count, down: cell.down, at };
    });
  });
}

/** The samples of one component that a graphic touches: their places, how much it covers each, and what it adds. */
interface Marks {
  readonly places: Int32Array;
  readonly covers: Float32Array;
  readonly inks: Float32Array;
  /** In a picture with alpha, where that of each colour's sample is. */
  readonly alphas: Int32Array | undefined;
}

/** A graphic that is ready to be laid over pictures of one format, at the cost of the samples that it touches. */
export class Stamp {
  readonly #marks: Marks[];
  readonly #isWide: boolean;
  readonly #opaque: number;
  readonly #scale: number;

  /** `left` and `top` are whole pixels. What falls outside the picture is left off. */
  constructor(graphic: Graphic, left: number, top: number, info: VideoInfo, opacity = 1) {
    const { width, height, rgba } = graphic;
    this.#isWide = depthOf(info.format) > 8;
    this.#opaque = 2 ** depthOf(info.format) - 1;
    this.#scale = info.format === 'P010_10LE' ? P010_SCALE : 1;
    const colours = samplesOf(graphic, info);
    const components = componentsOf(info);
    const alpha = components.find(({ letter }) => letter === 'A');
    const [x0, y0] = [left, top].map((edge) => Math.max(0, edge));
    const x1 = Math.min(info.width, left + width);
    const y1 = Math.min(info.height, top + height);
    // Colours are mixed by the picture's own alpha, so that changes last.
    const ordered = components.toSorted((a, b) => Number(a === alpha) - Number(b === alpha));
    this.#marks = ordered.map(({ letter, across, down, at }) => {
      const part = 'RGBYUV'.indexOf(letter) % 3;
      const [places, covers, inks, alphas] = Array.from({ length: 4 }, (): number[] => []);
      for (let row = Math.floor(y0 / down); row * down < y1; row++)
        for (let column = Math.floor(x0 / across); column * across < x1; column++) {
          let cover = 0;
          let ink = 0;
          for (let y = Math.max(y0, row * down); y < Math.min(y1, (row + 1) * down); y++)
            for (let x = Math.max(x0, column * across); x < Math.min(x1, (column + 1) * across); x++) {
              const pixel = (y - top) * width + x - left;
              const share = (opacity * rgba[4 * pixel + 3]) / (255 * across * down);
              cover += share;
              ink += share * (part < 0 ? this.#opaque : colours[3 * pixel + part]);
            }
          if (cover === 0) continue;
          places.push(at(column, row));
          covers.push(cover);
          inks.push(ink);
          if (alpha) alphas.push(alpha.at(column * across, row * down));
        }
      return {
        places: Int32Array.from(places),
        covers: Float32Array.from(covers),
        inks: Float32Array.from(inks),
        alphas: alpha && part >= 0 ? Int32Array.from(alphas) : undefined,
      };
    });
  }

  /** Draws on the bytes of a picture. */
  press(bytes: Buffer): void {
    const aligned = this.#isWide && bytes.byteOffset % 2 ? Uint8Array.from(bytes) : bytes;
    const samples = this.#isWide ? new Uint16Array(aligned.buffer, aligned.byteOffset, aligned.length >> 1) : aligned;
    const scale = this.#scale;
    for (const { places, covers, inks, alphas } of this.#marks)
      for (let i = 0; i < places.length; i++) {
        const below = (1 - covers[i]) * (alphas ? samples[alphas[i]] / this.#opaque : 1);
        const mixed = (inks[i] + (below * samples[places[i]]) / scale) / (covers[i] + below);
        samples[places[i]] = scale * ((mixed + 0.5) | 0);
      }
    if (aligned !== bytes) bytes.set(aligned);
  }
}

/** Three samples for each pixel that shows. */
function samplesOf({ rgba }: Graphic, info: VideoInfo): Float32Array {
  const sample = sampling(info);
  const samples = new Float32Array((3 * rgba.length) / 4);
  let latest = { key: -1, values: sample([0, 0, 0]) };
  for (let at = 0; at < rgba.length; at += 4) {
    if (rgba[at + 3] === 0) continue;
    const key = (rgba[at] << 16) | (rgba[at + 1] << 8) | rgba[at + 2];
    if (key !== latest.key) latest = { key, values: sample([rgba[at] / 255, rgba[at + 1] / 255, rgba[at + 2] / 255]) };
    for (let part = 0; part < 3; part++) samples[(3 * at) / 4 + part] = latest.values[part];
  }
  return samples;
}
