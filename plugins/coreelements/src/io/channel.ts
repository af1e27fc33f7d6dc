import type { MaybePromise } from '@padlink/plugin-sdk';

/** An open file, pipe, socket or device. No call blocks the event loop for want of a peer. */
export interface Channel {
  /** Whether offsets are honoured. If not, each read or write follows the last. */
  readonly seekable: boolean;
  /** The number of bytes in it, if known. */
  readonly size?: number;
  /** Whether a write that was given up goes on in the background, from the bytes that it was given. */
  readonly keepsBytes?: boolean;
  /** Reads up to `size` bytes; none means the end. The bytes may lie in `into`. A wait rejects when `signal` aborts. */
  read(offset: number, size: number, signal: AbortSignal, into?: Buffer): MaybePromise<Uint8Array>;
  /** Writes all of `bytes`. A wait rejects when `signal` aborts. */
  write(offset: number, bytes: Uint8Array, signal: AbortSignal): MaybePromise<void>;
  /** Discards what a file held when it was opened to be replaced. */
  empty?(): void;
  /** Gives up what is pending, and closes whatever was opened for it. */
  close(): void;
}

/** Whether a system call failed with this code. */
export function hasCode(error: unknown, code: string): boolean {
  return error instanceof Error && 'code' in error && error.code === code;
}

/** Runs `work`, and passes what it throws or rejects with through `explain`. */
export function explained<T>(work: () => MaybePromise<T>, explain: (error: unknown) => Error): MaybePromise<T> {
  try {
    const result = work();
    return result instanceof Promise ? result.catch((error) => Promise.reject(explain(error))) : result;
  } catch (error) {
    throw explain(error);
  }
}
