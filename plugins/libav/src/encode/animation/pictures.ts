import type { VideoInfo, VideoLayout } from '@padlink/plugin-sdk';

/** A part of a picture, from its first column and row up to those that are past it. */
export interface Box {
  readonly left: number;
  readonly top: number;
  readonly right: number;
  readonly bottom: number;
}

/** The least that a frame can be, for a picture that repeats the one before. */
export const ONE_PIXEL: Box = { left: 0, top: 0, right: 1, bottom: 1 };

/** All of a picture. */
export const wholeOf = ({ width, height }: VideoInfo): Box => ({ left: 0, top: 0, right: width, bottom: height });

/** The smallest box around both. */
export function around(a: Box | undefined, b: Box | undefined): Box | undefined {
  if (!a || !b) return a ?? b;
  return {
    left: Math.min(a.left, b.left),
    top: Math.min(a.top, b.top),
    right: Math.max(a.right, b.right),
    bottom: Math.max(a.bottom, b.bottom),
  };
}

/** The bytes of a sample, and the pixels along each side of one, in a plane of packed 32-bit pixels or of 4:2:0. */
function samplingOf({ planes }: VideoLayout, index: number): { size: number; span: number } {
  return { size: planes.length === 1 ? 4 : 1, span: index === 1 || index === 2 ? 2 : 1 };
}

/** The box in which two pictures of one format differ, if they do. */
export function changedBox(a: Buffer, b: Buffer, info: VideoInfo): Box | undefined {
  const boxes = info.planes.map(({ offset, stride, rowBytes, rows }, index): Box | undefined => {
    let first = rowBytes;
    let last = -1;
    let top = rows;
    let bottom = 0;
    for (let row = 0, start = offset; row < rows; row++, start += stride) {
      if (a.compare(b, start, start + rowBytes, start, start + rowBytes) === 0) continue;
      for (let at = 0; at < first; at++) if (a[start + at] !== b[start + at]) first = at;
      for (let at = rowBytes - 1; at > last; at--) if (a[start + at] !== b[start + at]) last = at;
      top = Math.min(top, row);
      bottom = row + 1;
    }
    if (last < 0) return undefined;
    const { size, span } = samplingOf(info, index);
    return {
      left: Math.floor(first / size) * span,
      top: top * span,
      right: Math.min(info.width, (Math.floor(last / size) + 1) * span),
      bottom: Math.min(info.height, bottom * span),
    };
  });
  return boxes.reduce(around);
}

/** A copy, laid out as `part`, of what lies to the right of and below an even corner. */
export function cut(bytes: Buffer, layout: VideoLayout, { left, top }: Box, part: VideoInfo): Buffer {
  const copy = Buffer.alloc(part.size);
  for (const [index, { offset, stride, rowBytes, rows }] of part.planes.entries()) {
    const source = layout.planes[index];
    const { size, span } = samplingOf(part, index);
    let from = source.offset + (top / span) * source.stride + (left / span) * size;
    for (let row = 0; row < rows; row++, from += source.stride)
      bytes.copy(copy, offset + row * stride, from, from + rowBytes);
  }
  return copy;
}
