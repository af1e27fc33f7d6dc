import type { Chunk } from '../../mux/byte-output.js';
import { box } from './build.js';

const HEADER_SIZE = 8;
/** The boxes on the way from the movie to its tables of chunk offsets. */
const PARENTS = ['moov', 'trak', 'mdia', 'minf', 'stbl'];
const LARGEST_SHORT_OFFSET = 0xffffffff;

/** A table of chunk offsets with `shift` added to each. It becomes a wide one if it must. */
function shiftedTable(table: Buffer, isWide: boolean, shift: number): Buffer {
  const offsets = Array.from({ length: table.readUInt32BE(4) }, (_, i) =>
    isWide ? Number(table.readBigUInt64BE(8 + 8 * i)) + shift : table.readUInt32BE(8 + 4 * i) + shift,
  );
  const width = isWide || offsets.some((offset) => offset > LARGEST_SHORT_OFFSET) ? 8 : 4;
  const entries = Buffer.alloc(width * offsets.length);
  offsets.forEach((offset, i) =>
    width === 8 ? entries.writeBigUInt64BE(BigInt(offset), 8 * i) : entries.writeUInt32BE(offset, 4 * i),
  );
  return box(width === 8 ? 'co64' : 'stco', table.subarray(0, 8), entries);
}

function shifted(boxes: Buffer, shift: number): Buffer[] {
  const result: Buffer[] = [];
  for (let at = 0; at < boxes.length; at += boxes.readUInt32BE(at)) {
    const whole = boxes.subarray(at, at + boxes.readUInt32BE(at));
    const type = whole.toString('latin1', 4, 8);
    const content = whole.subarray(HEADER_SIZE);
    if (PARENTS.includes(type)) result.push(box(type, ...shifted(content, shift)));
    else result.push(type === 'stco' || type === 'co64' ? shiftedTable(content, type === 'co64', shift) : whole);
  }
  return result;
}

/** The `moov` box as it must be if it is put before the media that it indexes. */
function movedIndex(index: Buffer): Buffer {
  for (let size = index.length; ;) {
    const [moved] = shifted(index, size);
    if (moved.length === size) return moved;
    size = moved.length;
  }
}

/** A finished file that can be read at any position. */
export interface StoredFile {
  readonly size: number;
  read(position: number, length: number): Buffer;
}

const CHUNK_SIZE = 1 << 18;

/** An MP4 file that has its index last, with the index moved to follow the `ftyp` box. */
export function* withIndexFirst(file: StoredFile): Generator<Chunk> {
  const typeSize = file.read(0, 4).readUInt32BE();
  let indexAt = 0;
  for (let header; (header = file.read(indexAt, 16)).toString('latin1', 4, 8) !== 'moov';)
    indexAt += header.readUInt32BE() === 1 ? Number(header.readBigUInt64BE(HEADER_SIZE)) : header.readUInt32BE();
  const index = movedIndex(file.read(indexAt, file.size - indexAt));
  yield { position: 0, bytes: Buffer.concat([file.read(0, typeSize), index]) };
  for (let at = typeSize; at < indexAt; at += CHUNK_SIZE)
    yield { position: at + index.length, bytes: file.read(at, Math.min(CHUNK_SIZE, indexAt - at)) };
}
