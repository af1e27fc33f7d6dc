import { VideoInfo, type VideoFormat } from '@padlink/plugin-sdk';

/** A plane stores `bytes` for each cell of `across` by `down` pixels. */
export interface Cell {
  readonly bytes: number;
  readonly across: number;
  readonly down: number;
}

/** No cell of any format has a longer side. */
const LARGEST_CELL = 4;

/** The cell of each plane. */
export function cellsOf(format: VideoFormat): Cell[] {
  const [one, many] = [1, LARGEST_CELL].map((side) => new VideoInfo({ format, width: side, height: side }).planes);
  return one.map(({ rowBytes: bytes }, index) => ({
    bytes,
    across: (LARGEST_CELL * bytes) / many[index].rowBytes,
    down: LARGEST_CELL / many[index].rows,
  }));
}

/** The fewest pixels, across and down, that share no sample with their neighbours. */
export function blockOf(format: VideoFormat): [across: number, down: number] {
  const cells = cellsOf(format);
  return [Math.max(...cells.map(({ across }) => across)), Math.max(...cells.map(({ down }) => down))];
}

/** The bytes of a picture whose rows have no padding, as FFmpeg writes them out. */
export function tightSize({ planes }: Pick<VideoInfo, 'planes'>): number {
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
