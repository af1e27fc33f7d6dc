import { AV_LOG_QUIET, AV_NOPTS_VALUE } from 'node-av/constants';
import { Dictionary, FFmpegError, Log } from 'node-av/lib';
import './lifetimes.js';

// FFmpeg writes to standard error by itself. Our elements report on the bus instead.
Log.setLevel(AV_LOG_QUIET);

/** Error options with FFmpeg's words for a result code. Those, such as "Device busy", would mislead in a message. */
export function detailsOf(code: number): { details: Record<string, unknown> } {
  return { details: { libraryError: FFmpegError.strerror(code) } };
}

/** Throws when a call that has no reason to fail, such as an allocation, gave a negative result code. */
export function check(code: number, action: string): void {
  if (code < 0) throw new Error(`cannot ${action}: ${FFmpegError.strerror(code)}`);
}

/** A timestamp in nanoseconds, given how many of them one of its ticks lasts. */
export function toNanoseconds(timestamp: bigint, tick: number): number | undefined {
  return timestamp === AV_NOPTS_VALUE ? undefined : Math.round(Number(timestamp) * tick);
}

/** A time as a timestamp whose ticks are nanoseconds. */
export function toTimestamp(time: number | undefined): bigint {
  return time === undefined ? AV_NOPTS_VALUE : BigInt(Math.round(time));
}

/** The same bytes as a `Buffer`, which is all that the binding accepts. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Calls `use` with entries as one of FFmpeg's dictionaries, which is freed afterwards. */
export function withDictionary<T>(
  entries: Readonly<Record<string, string | number>>,
  use: (dictionary: Dictionary) => T,
): T {
  const dictionary = Dictionary.fromObject(entries);
  try {
    return use(dictionary);
  } finally {
    dictionary.free();
  }
}
