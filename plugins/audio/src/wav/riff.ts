/** The size that stands for "until the end", and in RF64 for "see the ds64 chunk". */
export const UNKNOWN_SIZE = 0xffffffff;

/** The bytes of a chunk's identifier and size. */
export const CHUNK_HEADER = 8;

/** Reads an unsigned integer of `size` bytes in the file's byte order. */
export function readUint(bytes: Buffer, offset: number, size: number, bigEndian: boolean): number {
  return bigEndian ? bytes.readUIntBE(offset, size) : bytes.readUIntLE(offset, size);
}

/** An unsigned little-endian integer of `size` bytes. */
export function uint(size: 2 | 4 | 8, value: number): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntLE(value, 0, Math.min(size, 6));
  return bytes;
}

/** The identifier and size that begin a chunk. */
export function chunkHeader(id: string, size: number): Buffer {
  return Buffer.concat([Buffer.from(id, 'latin1'), uint(4, size)]);
}

/** A whole chunk, padded to an even length. */
export function chunk(id: string, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([chunkHeader(id, body.length), body, Buffer.alloc(body.length % 2)]);
}
