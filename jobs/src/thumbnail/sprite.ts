import { MILLISECOND, SECOND } from '@padlink/core';
import type { Look } from '../frames/look.js';
import { picturesOf, type Picture } from '../frames/pictures.js';
import { blank, draw, type Raster } from '../frames/pixels.js';
import { gridWishes } from '../frames/wishes.js';
import { examine } from '../probe/probe.js';
import type { Size } from '../run/geometry.js';
import type { Job } from '../run/job.js';
import { refusal } from '../run/options.js';
import type { Source } from '../run/source.js';
import type { SpriteOptions } from './options.js';

const USUAL = { width: 160, count: 100 };
/** That of WebP. Browsers on phones show no larger image of any format. */
const LONGEST_SIDE = 16383;

/** What a sprite is made from. */
export interface SpriteOrder extends SpriteOptions {
  readonly look: Look;
  readonly stream: number | string | undefined;
  readonly url: string;
}

function stampOf(time: number): string {
  const milliseconds = Math.round(time / MILLISECOND);
  const hours = String(Math.floor(milliseconds / 3_600_000)).padStart(2, '0');
  return hours + new Date(milliseconds).toISOString().slice(13, 23);
}

/** Throws if the sheet would be too large. */
function gridOf(count: number, tile: Size, wanted = Math.ceil(Math.sqrt(count))): Size & { columns: number } {
  const columns = Math.min(wanted, count);
  const sheet = { columns, width: columns * tile.width, height: Math.ceil(count / columns) * tile.height };
  if (Math.max(sheet.width, sheet.height) <= LONGEST_SIDE) return sheet;
  throw refusal(
    `a sprite of ${count} pictures would be ${sheet.width}x${sheet.height}, and a side can be ${LONGEST_SIDE}; ` +
      'ask for fewer or smaller pictures',
  );
}

/** Makes a sheet of the pictures at even steps, and the WebVTT with a cue for each. */
export async function spriteOf(
  job: Job,
  source: Source,
  order: SpriteOrder,
): Promise<{ picture: Raster; vtt: string }> {
  const { every, count, columns, stream, url } = order;
  await source.makeRereadable();
  const duration = Math.round(((await examine(job, source, true)).duration ?? 0) * SECOND) || undefined;
  if (!duration && !every) throw refusal('it is not known how long the input is, so a sprite needs `every`');
  const spread = (duration ?? 0) / (count ?? USUAL.count);
  const step = every ? every * SECOND : Math.max(count ? MILLISECOND : SECOND, spread);
  const look = { ...order.look, width: order.look.width ?? (order.look.height ? undefined : USUAL.width) };
  // With a count, the last picture of the video stands for whatever sound outlasts it.
  const wishes = { ...gridWishes(0, count && duration, step), ...(count && { kind: 'list' as const }) };
  const tiles: Picture[] = [];
  for await (const tile of picturesOf(job, source, { wishes, look, stream })) {
    gridOf(Math.max(tiles.push(tile), Math.floor((duration ?? 0) / step)), tiles[0], columns);
  }
  const [width, height] = (['width', 'height'] as const).map((side) =>
    tiles.reduce((most, tile) => Math.max(most, tile[side]), 0),
  );
  const grid = gridOf(tiles.length, { width, height }, columns);
  const sheet = blank(grid, look.format.length, look.bars);
  const cues = tiles.map((tile, i) => {
    const left = (i % grid.columns) * width;
    const top = Math.floor(i / grid.columns) * height;
    draw(tile, sheet, left, top);
    const stop = tiles.at(i + 1)?.wish ?? (duration && duration > tile.wish ? duration : tile.wish + step);
    return `${stampOf(tile.wish)} --> ${stampOf(stop)}\n${url}#xywh=${left},${top},${tile.width},${tile.height}\n`;
  });
  return { picture: sheet, vtt: ['WEBVTT\n', ...cues].join('\n') };
}
