import type { MediaBuffer, VideoInfo } from '@padlink/plugin-sdk';
import { FrameMemory } from '../native/frame-memory.js';
import { depthOf } from './colors.js';
import { storageOf, wholePicture } from './pictures.js';

/** The plane that has the alpha, where it lies. */
function alphaPlane(buffer: MediaBuffer, info: VideoInfo): { bytes: Uint8Array; stride: number } {
  const index = info.planes.length - 1;
  const frame = FrameMemory.frameOf(buffer);
  const fits = frame?.width === info.width && frame.height === info.height && frame.format === storageOf(info.format);
  const bytes = fits && frame.linesize[index] > 0 ? frame.data?.[index] : undefined;
  if (frame && bytes) return { bytes, stride: frame.linesize[index] };
  const { offset, stride } = info.planes[index];
  return { bytes: wholePicture(buffer, info).subarray(offset), stride };
}

/** Whether nothing shows through a picture whose format has alpha. */
export function isOpaque(buffer: MediaBuffer, info: VideoInfo): boolean {
  const { bytes, stride } = alphaPlane(buffer, info);
  const { format, width, height, planes } = info;
  const depth = depthOf(format);
  const size = Math.ceil(depth / 8);
  const step = planes.length > 1 ? size : 4 * size;
  const first = planes.length > 1 ? 0 : format.indexOf('A') * size;
  // Where a sample has two bytes, the second is the high one or, at 16 bits, as full as the first.
  const last = (2 ** depth - 1) >> (8 * size - 8);
  for (let row = 0, start = first + size - 1; row < height; row++, start += stride) {
    for (let at = start, end = start + width * step; at < end; at += step) if (bytes[at] !== last) return false;
  }
  return true;
}
