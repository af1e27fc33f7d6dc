/** Weights are whole numbers, of which this is all. So a weighted byte takes 16 bits, and a word has room for two. */
const WHOLE = 256;
/** Fewer bytes are drawn sooner than a call can copy them. */
const WORTH_COPYING = 64;

/** Bytes, and a view that reads four of them at any offset. */
export interface Samples {
  readonly bytes: Buffer;
  readonly words: DataView;
}

/** A row of cells to draw, and the byte of a cell that holds its alpha, or -1. */
export interface Row {
  readonly to: Samples;
  readonly at: number;
  readonly from: Samples;
  readonly start: number;
  readonly length: number;
  readonly cell: number;
  readonly alphaByte: number;
}

export function samplesOf(bytes: Buffer): Samples {
  return { bytes, words: new DataView(bytes.buffer, bytes.byteOffset, bytes.length) };
}

/** The weight for each opacity of a pixel. */
export function weightsFor(alpha: number): Uint16Array {
  return new Uint16Array(256).map((_, opacity) => Math.round((opacity * alpha * WHOLE) / 255));
}

function fadeByte(below: number, above: number, weight: number): number {
  return below + ((Math.imul(above - below, weight) + WHOLE / 2) >> 8);
}

/** Moves four bytes towards four others: the even ones in one sum, and the odd ones in another. */
function fadeWord(below: number, above: number, weight: number): number {
  const rest = (WHOLE - weight) | 0;
  const even = Math.imul(below & 0xff00ff, rest) + Math.imul(above & 0xff00ff, weight) + 0x800080;
  const odd = Math.imul((below >> 8) & 0xff00ff, rest) + Math.imul((above >> 8) & 0xff00ff, weight) + 0x800080;
  return ((even >> 8) & 0xff00ff) | (odd & ~0xff00ff);
}

/** Draws bytes that have no alpha with one weight. The `| 0` spares the loop its checks for overflow. */
export function fade(to: Samples, at: number, from: Samples, start: number, length: number, weight: number): void {
  const end = at + length;
  const below = to.words;
  const above = from.words;
  for (const last = end - 4; at <= last; at = (at + 4) | 0, start = (start + 4) | 0)
    below.setInt32(at, fadeWord(below.getInt32(at, true), above.getInt32(start, true), weight), true);
  for (; at < end; at++, start++) to.bytes[at] = fadeByte(to.bytes[at], from.bytes[start], weight);
}

/** How many bytes of a mask in a row, `step` apart and at most `most`, are the same. */
function runAt(mask: Buffer, first: number, step: number, most: number): number {
  const opacity = mask[first];
  let count = 1;
  for (let at = first + step; count < most && mask[at] === opacity; at = (at + step) | 0) count = (count + 1) | 0;
  return count;
}

/** Draws cells that have no alpha, each as opaque as its byte in `mask` says. Those alike are drawn together. */
export function mix(row: Row, weights: Uint16Array, mask: Buffer, first: number, step: number): void {
  const { to, at, from, start, length, cell } = row;
  const canvas = to.bytes;
  const layer = from.bytes;
  for (let done = 0, index = first; done < length;) {
    const weight = weights[mask[index]];
    // Most cells of a soft edge are unlike the next, and looking for a run would cost them more than drawing.
    const run =
      done + cell < length && mask[index + step] === mask[index]
        ? runAt(mask, index, step, ((length - done) / cell) | 0)
        : 1;
    const end = done + run * cell;
    index += run * step;
    if (weight === WHOLE && end - done >= WORTH_COPYING) layer.copy(canvas, at + done, start + done, start + end);
    else if (weight > 0 && end - done >= 4) fade(to, at + done, from, start + done, end - done, weight);
    else if (weight > 0)
      for (; done < end; done++) canvas[at + done] = fadeByte(canvas[at + done], layer[start + done], weight);
    done = end;
  }
}

/** Puts a row over another that may be transparent too. Neither has its colours multiplied by its alpha. */
export function over({ to, at, from, start, length, alphaByte }: Row, alpha: number, weights: Uint16Array): void {
  const opaque = 255 << (8 * alphaByte);
  const canvas = to.words;
  const layer = from.words;
  for (let done = 0, end; done < length; done = end) {
    const opacity = from.bytes[start + done + alphaByte];
    const weight = weights[opacity];
    end = done + 4 * runAt(from.bytes, start + done + alphaByte, 4, (length - done) >> 2);
    if (opacity * alpha === 255 && end - done >= WORTH_COPYING)
      done += from.bytes.copy(to.bytes, at + done, start + done, start + end);
    for (; opacity > 0 && done < end; done = (done + 4) | 0) {
      const below = canvas.getInt32((at + done) | 0, true);
      const above = layer.getInt32((start + done) | 0, true);
      if ((below & opaque) === opaque) canvas.setInt32((at + done) | 0, fadeWord(below, above, weight) | opaque, true);
      else {
        const own = opacity * alpha;
        settle(to, at + done, above, alphaByte, own, own + (1 - own / 255) * to.bytes[at + done + alphaByte]);
      }
    }
  }
}

/** Draws a row with its own opacity in place of that of the canvas, or added to it. Both have alpha. */
export function combine({ to, at, from, start, length, alphaByte }: Row, alpha: number, adds: boolean): void {
  for (let done = 0; done < length; done += 4) {
    const own = from.bytes[start + done + alphaByte] * alpha;
    const sum = adds ? Math.min(255, own + to.bytes[at + done + alphaByte]) : own;
    settle(to, at + done, from.words.getInt32(start + done, true), alphaByte, own, sum);
  }
}

/** Gives a pixel the opacity `sum`, of which `own` has the colour of `above`. */
function settle(
  { bytes, words }: Samples,
  at: number,
  above: number,
  alphaByte: number,
  own: number,
  sum: number,
): void {
  const weight = sum > 0 ? ((WHOLE * own) / sum + 0.5) | 0 : WHOLE;
  words.setInt32(at, fadeWord(words.getInt32(at, true), above, weight), true);
  bytes[at + alphaByte] = sum + 0.5;
}
