import type { VideoInfo } from '@padlink/plugin-sdk';

/** The bytes of a picture whose rows have no padding, as the library writes them out. */
export function tightSize({ planes }: VideoInfo): number {
  return planes.reduce((size, { rowBytes, rows }) => size + rowBytes * rows, 0);
}

/** Lays out a picture without padding as `info` says. Most sizes need none, and then the bytes are not copied. */
export function padRows(tight: Buffer, info: VideoInfo): Buffer {
  if (tight.length === info.size) return tight;
  const padded = Buffer.alloc(info.size);
  let from = 0;
  for (const { offset, stride, rowBytes, rows } of info.planes) {
    for (let row = 0; row < rows; row++) tight.copy(padded, offset + row * stride, from, (from += rowBytes));
  }
  return padded;
}

/** The reverse of `padRows`. */
export function unpadRows(padded: Buffer, info: VideoInfo): Buffer {
  if (tightSize(info) === info.size) return padded;
  const rowsOf = ({ offset, stride, rowBytes, rows }: VideoInfo['planes'][number]): Buffer[] =>
    Array.from({ length: rows }, (_, row) => padded.subarray(offset + row * stride, offset + row * stride + rowBytes));
  return Buffer.concat(info.planes.flatMap(rowsOf));
}
