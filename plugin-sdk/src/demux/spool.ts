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
  readonly #failure: string;
  readonly #remedy: string;
  #fd: number | undefined;
  #size = 0;

  /**
   * An error says `why` it is needed, and gives the `alternative`. It is in the system's temporary folder, or at
   * `template` with a random name for the last `XXXXXX`.
   */
  constructor(limits: Limits, { why, alternative, template }: { why: string; alternative: string; template?: string }) {
    const path = (template ?? join(tmpdir(), 'padlink-XXXXXX')).replace(/XXXXXX(?!.*XXXXXX)/s, crypto.randomUUID());
    this.#limits = limits;
    this.#failure = `${why}, and it cannot be stored in ${dirname(path)}`;
    this.#remedy = template === undefined ? `${alternative}, or set TMPDIR` : alternative;
    this.#explained(() => {
      this.#fd = openSync(path, 'wx+', 0o600);
      unlinkSync(path);
    });
  }

  /** The offset at which what has been written ends. */
  get size(): number {
    return this.#size;
  }

  /** Writes anywhere; to append, at `size`. */
  write(offset: number, bytes: Uint8Array): void {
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
      const { code, message } = MediaError.from(cause, 'write', this.#failure);
      throw new MediaError(code === 'no-space' ? code : 'write', `${message}; ${this.#remedy}`, { cause });
    }
  }
}
