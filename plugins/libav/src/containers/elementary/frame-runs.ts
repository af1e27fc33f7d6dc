import { HEADER_SIZE, type FrameHeader, type HeaderReader } from './frame-headers.js';

/** Most streams show in the first window, so a live one is not kept waiting for the others. */
export const WINDOWS = [4 << 10, 32 << 10, 256 << 10];
/** So many frames in a row show a stream where one is expected. */
export const FRAMES_AT_START = 4;
/** Among other data, it takes so many. */
export const FRAMES_AFTER_JUNK = 8;
/** Fewer do if the stream ends just where they end. */
const FRAMES_TO_END = 3;

/** The bytes under examination. */
export interface Window {
  readonly bytes: Buffer;
  /** The stream ends with them. */
  readonly isWhole: boolean;
}

/** The first of several frames in a row. */
export interface FrameRun extends FrameHeader {
  readonly at: number;
  readonly read: HeaderReader;
}

/** Whether `needed` frames follow one another from `start`. A stream that is all frames may have fewer. */
function isRun({ bytes, isWhole }: Window, { at: start, read, constant }: FrameRun, needed: number): boolean {
  // The header of Layer I can be two bytes of ones, which tables of negative numbers repeat at even steps.
  if (start > 0 && bytes[start + 1] >= 0xfe && bytes[start] === 0xff) return false;
  let at = start;
  let count = 0;
  for (; count < needed && at + HEADER_SIZE <= bytes.length; count++) {
    const header = read(bytes, at);
    if (header?.constant !== constant || header.length < HEADER_SIZE) break;
    at += header.length;
  }
  const endsHere =
    at === bytes.length || (count > 1 && (at > bytes.length || bytes.toString('latin1', at, at + 3) === 'TAG'));
  const fillsRest = count >= FRAMES_TO_END && at <= bytes.length;
  return count === needed || (isWhole && endsHere && (start === 0 || fillsRest));
}

/** The first run of `needed` frames that begins before `end`. */
export function findFrames(
  window: Window,
  readers: readonly HeaderReader[],
  end: number,
  needed: number,
): FrameRun | undefined {
  const { bytes } = window;
  for (let at = 0; at < end && at + HEADER_SIZE <= bytes.length; at++) {
    if (bytes[at] === 0) continue;
    for (const read of readers) {
      const header = read(bytes, at);
      if (header && isRun(window, { ...header, at, read }, needed)) return { ...header, at, read };
    }
  }
  return undefined;
}
