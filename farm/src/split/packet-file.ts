// The packets of a piece, each after its length. A container would round their times, and state facts of its own.
import { open, type FileHandle } from 'node:fs/promises';
import { deserialize, serialize } from 'node:v8';
import { MediaError, type BufferInfo } from '@padlink/core';

const LENGTH_BYTES = 4;

/** Its times are those of the output. */
export interface Packet extends Pick<BufferInfo, 'dts' | 'duration' | 'delta' | 'meta'> {
  readonly pts: number;
  readonly data: Buffer;
}

export async function writePacket(file: FileHandle, packet: Packet): Promise<void> {
  const body = serialize(packet);
  const record = Buffer.concat([Buffer.alloc(LENGTH_BYTES), body]);
  record.writeUInt32BE(body.length);
  await file.appendFile(record);
}

/** Throws if the file holds fewer than `count`. */
export async function* readPackets(path: string, count: number): AsyncGenerator<Packet> {
  const file = await open(path);
  const read = async (length: number): Promise<Buffer> => {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length);
    if (bytesRead < length) throw new MediaError('read', `the piece ${path} is cut short`);
    return buffer;
  };
  try {
    for (let i = 0; i < count; i++) yield deserialize(await read((await read(LENGTH_BYTES)).readUInt32BE())) as Packet;
  } finally {
    await file.close();
  }
}
