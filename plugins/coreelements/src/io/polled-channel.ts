import { closeSync, readSync, writeSync } from 'node:fs';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { MaybePromise } from '@padlink/plugin-sdk';
import { hasCode } from './channel.js';
import type { Channel } from './channel.js';

const QUICK_TRIES = 8;
const LONGEST_PAUSE_MS = 10;

/** Calls `attempt` until it gives a value, at growing intervals. */
export function poll<T>(attempt: () => T | undefined, signal: AbortSignal): MaybePromise<T> {
  const retry = async (): Promise<T> => {
    for (let tries = 0; ; tries++) {
      await (tries < QUICK_TRIES
        ? nextTurn(undefined, { signal })
        : sleep(Math.min(tries - QUICK_TRIES, LONGEST_PAUSE_MS), undefined, { signal }));
      const result = attempt();
      if (result !== undefined) return result;
    }
  };
  return attempt() ?? retry();
}

/** Writes what a non-blocking descriptor takes now, and returns the rest. */
export function writeSome(fd: number, bytes: Uint8Array): Uint8Array {
  try {
    return bytes.subarray(writeSync(fd, bytes));
  } catch (error) {
    if (hasCode(error, 'EAGAIN')) return bytes;
    throw error;
  }
}

/** A non-blocking descriptor that Node cannot watch. A read in the thread pool could not be called off at a stop. */
export class PolledChannel implements Channel {
  readonly seekable = false;
  readonly #fd: number;
  readonly #borrowed: boolean;

  constructor(fd: number, { borrowed = false } = {}) {
    this.#fd = fd;
    this.#borrowed = borrowed;
  }

  read(_offset: number, size: number, signal: AbortSignal): MaybePromise<Uint8Array> {
    const bytes = Buffer.allocUnsafe(size);
    return poll(() => {
      try {
        const count = readSync(this.#fd, bytes, 0, size, null);
        return count === size ? bytes : Buffer.from(bytes.subarray(0, count));
      } catch (error) {
        if (hasCode(error, 'EAGAIN')) return undefined;
        throw error;
      }
    }, signal);
  }

  write(_offset: number, bytes: Uint8Array, signal: AbortSignal): MaybePromise<void> {
    const rest = writeSome(this.#fd, bytes);
    return rest.length === 0 ? undefined : this.#writeLater(rest, signal);
  }

  close(): void {
    if (!this.#borrowed) closeSync(this.#fd);
  }

  async #writeLater(bytes: Uint8Array, signal: AbortSignal): Promise<void> {
    while (bytes.length > 0) {
      bytes = await poll(() => {
        const rest = writeSome(this.#fd, bytes);
        return rest.length < bytes.length ? rest : undefined;
      }, signal);
    }
  }
}
