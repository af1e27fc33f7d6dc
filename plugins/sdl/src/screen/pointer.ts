import type { VideoInfo } from '@padlink/plugin-sdk';
import type { PixelFormat } from './setup.js';

/** Where the pixels begin in the reply to `xfixes_get_cursor_image`. They are ARGB, multiplied by their alpha. */
const PIXELS = 32;

/** Draws the mouse pointer on a frame whose top left corner is at `origin` on the screen. */
export function drawPointer(
  frame: Buffer,
  { width, height, planes }: VideoInfo,
  { bytes, masks }: PixelFormat,
  origin: { readonly x: number; readonly y: number },
  cursor: Buffer,
): void {
  const [x, y, columns, rows, tipX, tipY] = [8, 10, 12, 14, 16, 18].map((at) => cursor.readInt16LE(at));
  const left = x - tipX - origin.x;
  const top = y - tipY - origin.y;
  for (let row = Math.max(0, -top); row < Math.min(rows, height - top); row++) {
    for (let column = Math.max(0, -left); column < Math.min(columns, width - left); column++) {
      const from = PIXELS + 4 * (row * columns + column);
      const alpha = cursor[from + 3];
      if (alpha === 0) continue;
      const to = (top + row) * planes[0].stride + (left + column) * bytes;
      const under = frame.readUIntLE(to, bytes);
      const blended = masks.reduce((pixel, mask, channel) => {
        const unit = mask & -mask;
        const value = (cursor[from + 2 - channel] * mask + (under & mask) * (255 - alpha)) / 255;
        return pixel | Math.min(mask, Math.round(value / unit) * unit);
      }, 0);
      frame.writeUIntLE(blended, to, bytes);
    }
  }
}
