import { MediaError, type ByteReader } from '@padlink/plugin-sdk';
import { randomUUID } from 'node:crypto';
import { readSync } from 'node:fs';
import { open, rm, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const CHUNK_SIZE = 1 << 20;

function cannotStore(cause: Error): never {
  const text = `the file has its index last and its source cannot seek, and it cannot be stored in ${tmpdir()}`;
  throw new MediaError('write', `${text}; save it to a file first, or set TMPDIR`, { cause });
}

/** A copy of an input that cannot seek, in a temporary file. That has no name, so even a killed process leaves none. */
export class Spool {
  size = 0;

  private constructor(private readonly file: FileHandle) {}

  /** Reads `input` to its end. */
  static async of(input: ByteReader): Promise<Spool> {
    const path = join(tmpdir(), `padlink-${randomUUID()}`);
    const spool = new Spool(await open(path, 'wx+', 0o600).catch(cannotStore));
    try {
      await rm(path).catch(cannotStore);
      for (let bytes; (bytes = await input.readSome(CHUNK_SIZE)).length > 0; spool.size += bytes.length)
        await spool.file.appendFile(bytes).catch(cannotStore);
      return spool;
    } catch (error) {
      await spool.close();
      throw error;
    }
  }

  read(position: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(this.file.fd, bytes, 0, length, position));
  }

  close(): Promise<void> {
    return this.file.close();
  }
}
