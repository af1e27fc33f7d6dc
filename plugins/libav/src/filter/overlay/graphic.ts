/** RGBA pixels whose colours are not multiplied by their alpha. */
export interface Graphic {
  readonly width: number;
  readonly height: number;
  readonly rgba: Uint8Array | Uint8ClampedArray;
}

/** For each new place along a side, the first old one that goes into it, and the weights from there on. */
function tapsOf(from: number, to: number): { first: number; weights: number[] }[] {
  const reach = Math.max(1, from / to);
  return Array.from({ length: to }, (_, place) => {
    const middle = ((place + 0.5) * from) / to - 0.5;
    const first = Math.max(0, Math.floor(middle - reach) + 1);
    const length = Math.min(from, Math.ceil(middle + reach)) - first;
    const weights = Array.from({ length }, (_, tap) => 1 - Math.abs(first + tap - middle) / reach);
    const sum = weights.reduce((a, b) => a + b);
    return { first, weights: weights.map((weight) => weight / sum) };
  });
}

/** A graphic in another size. Each colour counts by its alpha, so that those which do not show leave no fringe. */
export function scaled(graphic: Graphic, width: number, height: number): Graphic {
  if (graphic.width === width && graphic.height === height) return graphic;
  const from = graphic.rgba;
  const rgba = new Uint8ClampedArray(4 * width * height);
  const across = tapsOf(graphic.width, width);
  const row = new Float32Array(4 * graphic.width);
  const sum = new Float32Array(4);
  tapsOf(graphic.height, height).forEach((down, y) => {
    row.fill(0);
    down.weights.forEach((weight, tap) => {
      for (let at = 0, source = (down.first + tap) * row.length; at < row.length; at += 4, source += 4) {
        const alpha = weight * from[source + 3];
        for (let part = 0; part < 3; part++) row[at + part] += alpha * from[source + part];
        row[at + 3] += alpha;
      }
    });
    across.forEach(({ first, weights }, x) => {
      sum.fill(0);
      for (let at = 0; at < 4 * weights.length; at++) sum[at & 3] += weights[at >> 2] * row[4 * first + at];
      for (let part = 0; part < 4; part++) rgba[4 * (y * width + x) + part] = part < 3 ? sum[part] / sum[3] : sum[3];
    });
  });
  return { width, height, rgba };
}
