import { MediaError, type ByteReader, type Limits } from '@padlink/plugin-sdk';
import { closeSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const CHUNK_SIZE = 1 << 20;

/** A temporary file. It has no name, so even a killed process leaves none. */
export class Spool {
  size = 0;
  readonly #file: number;

  /** An error says `why` it is needed, and gives the `alternative`. */
  constructor(
    private readonly limits: Limits,
    private readonly need: { readonly why: string; readonly alternative: string },
  ) {
    const path = join(tmpdir(), `padlink-${crypto.randomUUID()}`);
    this.#file = this.#storing(() => openSync(path, 'wx+', 0o600));
    this.#storing(() => rmSync(path));
  }

  /** A copy of an input that cannot seek, which is read to its end. */
  static async of(input: ByteReader, limits: Limits): Promise<Spool> {
    limits.enforce('spoolBytes', input.size ?? 0);
    const why = 'the file must be read out of order and its source cannot seek';
    const spool = new Spool(limits, { why, alternative: 'save it to a file first' });
    try {
      for (let bytes; (bytes = await input.readSome(CHUNK_SIZE)).length > 0;) spool.write(spool.size, bytes);
      return spool;
    } catch (error) {
      spool.close();
      throw error;
    }
  }

  read(position: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(this.#file, bytes, 0, length, position));
  }

  write(position: number, bytes: Uint8Array): void {
    this.limits.enforce('spoolBytes', position + bytes.length);
    for (let done = 0; done < bytes.length;)
      done += this.#storing(() => writeSync(this.#file, bytes, done, bytes.length - done, position + done));
    this.size = Math.max(this.size, position + bytes.length);
  }

  close(): void {
    closeSync(this.#file);
  }

  #storing<T>(call: () => T): T {
    try {
      return call();
    } catch (cause) {
      const { why, alternative } = this.need;
      const { code, message } = MediaError.from(cause, 'write', `${why}, and it cannot be stored in ${tmpdir()}`);
      throw new MediaError(code === 'no-space' ? code : 'write', `${message}; ${alternative}, or set TMPDIR`, {
        cause,
      });
    }
  }
}
