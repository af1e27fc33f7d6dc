import type { MediaBuffer } from '@padlink/plugin-sdk';

/** So many headers are kept whatever the limits. A stream that repeats them must not fill memory while nobody reads. */
const MOST_KEPT_HEADERS = 64;

function headersIn<T>(held: readonly T[], bufferOf: (item: T) => MediaBuffer): number {
  return held.reduce((count, item) => count + Number(bufferOf(item).header), 0);
}

/** Whether a buffer is a header that must be added to those that are `held` even when there is no room. */
export function mustKeep<T>(buffer: MediaBuffer, held: readonly T[], bufferOf: (item: T) => MediaBuffer): boolean {
  return buffer.header && headersIn(held, bufferOf) < MOST_KEPT_HEADERS;
}

/** Removes the oldest buffer that is not a header, and marks the one after it, which may be the one `arriving`. */
export function dropOldest<T>(
  held: T[],
  bufferOf: (item: T) => MediaBuffer,
  arriving: MediaBuffer,
): MediaBuffer | undefined {
  const keepsHeaders = bufferOf(held[0]).header && headersIn(held, bufferOf) <= MOST_KEPT_HEADERS;
  const index = keepsHeaders ? held.findIndex((item) => !bufferOf(item).header) : 0;
  if (index < 0) return undefined;
  const [oldest] = held.splice(index, 1);
  (index < held.length ? bufferOf(held[index]) : arriving).discont = true;
  return bufferOf(oldest);
}
