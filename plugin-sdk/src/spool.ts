import { closeSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { MediaError } from '@padlink/core';
import type { Limits } from '@padlink/core';

/**
 * A temporary file, within the limit `spoolBytes`. It loses its name as soon as it is made, so even a process that is
 * killed leaves nothing behind.
 */
export class Spool {
  readonly #limits: Limits;
  readonly #folder: string;
  #fd: number | undefined;
  #size = 0;

  /** The last `XXXXXX` in `template` becomes a random name. By default the file is in the system's temporary folder. */
  constructor(limits: Limits, template = join(tmpdir(), 'padlink-XXXXXX')) {
    const path = template.replace(/XXXXXX(?!.*XXXXXX)/s, crypto.randomUUID());
    [this.#limits, this.#folder] = [limits, dirname(path)];
    this.#explained(() => {
      this.#fd = openSync(path, 'wx+', 0o600);
      unlinkSync(path);
    });
  }

  /** The offset at which what has been written ends. */
  get size(): number {
    return this.#size;
  }

  /** Writes at `offset`, or else at the end. */
  write(bytes: Uint8Array, offset = this.#size): void {
    this.#limits.enforce('spoolBytes', offset + bytes.length);
    this.#explained(() => {
      for (let done = 0; done < bytes.length;)
        done += writeSync(this.#fd ?? -1, bytes, done, bytes.length - done, offset + done);
    });
    this.#size = Math.max(this.#size, offset + bytes.length);
  }

  /** Reads `length` bytes, or fewer at the end. */
  read(offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(length, this.#size - offset)));
    return bytes.subarray(0, readSync(this.#fd ?? -1, bytes, 0, bytes.length, offset));
  }

  /** Frees its space. Closing twice does no harm. */
  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
  }

  #explained(work: () => void): void {
    try {
      work();
    } catch (cause) {
      const { code, message } = MediaError.from(cause, 'write', `cannot keep a temporary file in ${this.#folder}`);
      const remedy = this.#folder === tmpdir() ? 'set TMPDIR to another folder' : 'choose another folder';
      throw new MediaError(code, `${message}; ${remedy}`, { cause });
    }
  }
}
