import type { VideoInfo } from '@padlink/plugin-sdk';
import { requireWhole } from '../samples.js';

/** The rows of a picture, plane after plane, without the padding that files do not have. */
export function rowsOf(picture: Buffer, info: VideoInfo): Buffer[] {
  requireWhole(picture, info);
  return info.planes.flatMap(({ offset, stride, rowBytes, rows }) =>
    Array.from({ length: rows }, (_, row) => picture.subarray(offset + row * stride, offset + row * stride + rowBytes)),
  );
}
