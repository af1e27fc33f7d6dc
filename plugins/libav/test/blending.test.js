import { VideoInfo } from '@padlink/plugin-sdk';
import t from 'tap';
import { blend, CANVAS_FORMATS, OPERATORS } from '../.build/filter/compose/blend.js';
import { Canvas } from '../.build/filter/compose/canvas.js';
import { cellsOf } from '../.build/formats/planes.js';

let seed = 1;
const random = () => (seed = (seed * 48271) % 2147483647) & 255;

/** Random samples. Opacities come in runs of any length, of which many are clear or opaque. */
function noise(format, width, height) {
  const info = new VideoInfo({ format, width, height });
  // An odd offset, as a slice may have.
  const bytes = Buffer.alloc(info.size + 1)
    .subarray(1)
    .map(random);
  for (let at = format.indexOf('A'), left = 0, opacity; at >= 0 && at < info.size; at += 4) {
    if (left-- === 0) [left, opacity] = [[0, 1, 5, 150][random() % 4], [0, 255, random()][random() % 3]];
    bytes[at] = opacity;
  }
  return { info, bytes };
}

/** What the canvas should hold, worked out pixel by pixel and not rounded. */
function exactly(canvas, { info, x, y, alpha, operator }, { bytes, mask }) {
  const result = Array.from(canvas.bytes);
  const alphaByte = info.format.indexOf('A');
  cellsOf(info.format).forEach(({ bytes: cell, across, down }, plane) => {
    const [target, source] = [canvas.info.planes[plane], info.planes[plane]];
    for (let row = 0; row < source.rows; row++) {
      for (let column = 0; column < source.rowBytes / cell; column++) {
        const [left, top] = [(column + x / across) * cell, row + y / down];
        if (left < 0 || top < 0 || left >= target.rowBytes || top >= target.rows) continue;
        const to = target.offset + top * target.stride + left;
        const from = source.offset + row * source.stride + column * cell;
        const masked = mask?.bytes[4 * (row * down * info.width + column * across) + 3] ?? 255;
        const own = alpha * (alphaByte < 0 ? masked : bytes[from + alphaByte]);
        const below = alphaByte < 0 ? 255 : result[to + alphaByte];
        const over = own + (1 - own / 255) * below;
        const sum = { source: own, add: alphaByte < 0 ? over : Math.min(255, own + below), over }[operator];
        const share = sum > 0 ? own / sum : Number(operator !== 'over');
        for (let byte = 0; byte < cell; byte++) result[to + byte] += (bytes[from + byte] - result[to + byte]) * share;
        if (alphaByte >= 0) result[to + alphaByte] = sum;
      }
    }
  });
  return result;
}

t.test('each sample is within 1 of the exact blend, in every format and at every edge', async (t) => {
  for (const format of CANVAS_FORMATS) {
    let worst = 0;
    for (const operator of OPERATORS) {
      for (const [x, y, alpha, isMasked] of [
        [-6, -2, 0.4, false],
        [2, 2, 0.93, true],
        [30, 0, 1, true],
      ]) {
        const [canvas, { info, bytes }] = [noise(format, 203, 6), noise(format, 181, 5)];
        const mask = isMasked && !format.includes('A') ? noise('RGBA', 181, 5) : undefined;
        const layer = { info, x, y, alpha, operator, hasAlpha: isMasked || format.includes('A') };
        const wanted = exactly(canvas, layer, { bytes, mask });
        Array.from(blend(canvas, layer, { bytes, mask }));
        worst = Math.max(worst, ...wanted.map((value, at) => Math.abs(value - canvas.bytes[at])));
      }
    }
    t.ok(worst <= 1, `${format}: ${worst}`);
  }
});

function layerOf(x, width, height, value, more) {
  const info = new VideoInfo({ format: 'Y444', width, height });
  const load = async () => ((layer.isLoaded = true), { bytes: (layer.bytes = Buffer.alloc(info.size, value)) });
  const layer = { info, x, y: 0, alpha: 1, operator: 'over', hasAlpha: false, isLoaded: false, load, ...more };
  return layer;
}

t.test('only a layer that is wholly hidden is left out', async (t) => {
  const canvas = new Canvas(new VideoInfo({ format: 'Y444', width: 4, height: 1 }));
  t.teardown(() => canvas.close());
  for (const [lower, upper, row, isLoaded] of [
    [layerOf(0, 4, 1, 10), layerOf(0, 4, 1, 30), [30, 30, 30, 30], false],
    [layerOf(2, 9, 2, 10), layerOf(1, 3, 1, 30), [16, 30, 30, 30], false],
    [layerOf(0, 4, 1, 10), layerOf(1, 3, 1, 30), [10, 30, 30, 30], true],
    [layerOf(0, 4, 1, 10), layerOf(-1, 4, 1, 30), [30, 30, 30, 10], true],
    [layerOf(0, 4, 1, 10), layerOf(0, 4, 1, 30, { y: 1 }), [10, 10, 10, 10], true],
    [layerOf(0, 4, 1, 10), layerOf(0, 4, 1, 30, { alpha: 0.5 }), [20, 20, 20, 20], true],
  ]) {
    t.same([...(await canvas.draw('black', [lower, upper])).subarray(0, 4)], row);
    t.equal(lower.isLoaded, isLoaded);
    t.ok(lower.bytes?.every((value) => value === 10) ?? true, 'an input is not drawn on');
  }
});

t.test('the event loop turns while a large frame is drawn', async (t) => {
  const canvas = new Canvas(new VideoInfo({ format: 'Y444', width: 1920, height: 1080 }));
  t.teardown(() => canvas.close());
  let turns = 0;
  let next = setImmediate(function count() {
    turns++;
    next = setImmediate(count);
  });
  await canvas.draw('black', [layerOf(0, 1920, 1080, 10), layerOf(0, 1920, 1080, 30, { alpha: 0.5 })]);
  clearImmediate(next);
  t.ok(turns >= 5, `${turns} turns`);
});
