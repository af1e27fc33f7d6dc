import { auSize } from '../formats/stated-size.js';
import { HEADER_READERS, isXingFrame, xingBytes } from '../../containers/elementary/frame-headers.js';
import type { FrameRun } from '../../containers/elementary/frame-runs.js';
import { CONTAINER_SEARCH, findContainer, mayFollowJunk, OPENING_SIZE } from '../../containers/signatures.js';
import type { Input } from './input.js';
import type { Cutter } from './cutter.js';
import { FRAME_SEARCH, FrameCutter, framesNear } from '../../containers/elementary/frame-cutter.js';
import { JOININGS } from './joinings.js';
import { readLeadingTags } from '../../containers/elementary/loose-tags.js';
import { Notes } from './notes.js';
import type { OpenRequest } from './types.js';

/** How far it looks for audio among other data. */
const LONGEST_JUNK = 32 * 1024 * 1024;
const XING_SIZE = 64;

/** Where a part of the input lies that FFmpeg can open as a file. */
export interface Layout {
  readonly start: number;
  readonly end: number | undefined;
  /** FFmpeg's formats that it may be in. */
  readonly formats: readonly string[];
  /** It holds the tags that came before. */
  readonly notes: Notes;
  /** How many bytes before it are neither tags nor zeros. */
  readonly junk: number;
  /** For raw audio, whether frames were found. */
  readonly hasMedia: boolean;
  /** It is MP3 that counts its own frames, and perhaps bytes. */
  readonly xing: { readonly bytes: number | undefined } | undefined;
  cutter(): Cutter | undefined;
}

/** The bytes from `from` to `to`, unless they are padding. */
function junkIn(input: Input, from: number, to: number): number {
  return input.peek(from, Math.max(0, Math.min(to - from, FRAME_SEARCH))).some(Boolean) ? to - from : 0;
}

/** Looks for frames, and reads any tag among the junk on the way. */
function findAudio(
  input: Input,
  formats: readonly string[],
  from: number,
  end: number,
  notes: Notes,
): { run?: FrameRun; junk: number } {
  const readers = formats.flatMap((format) => HEADER_READERS.get(format) ?? []);
  let junk = 0;
  for (let at = from; at < Math.min(end, from + LONGEST_JUNK) && input.peek(at, 1).length > 0;) {
    const run = framesNear(input, readers, at, end);
    const before = input.peek(at, (run?.at ?? Math.min(end, at + FRAME_SEARCH)) - at);
    const tagAt = at + before.indexOf('ID3');
    const afterTag = tagAt < at ? tagAt : readLeadingTags(input, tagAt, notes);
    const hasTag = afterTag > tagAt;
    const skipped = hasTag ? before.subarray(0, tagAt - at) : before;
    if (skipped.some(Boolean)) junk += skipped.length;
    if (run && !hasTag) return { run, junk };
    at = hasTag ? afterTag : at + before.length;
  }
  return { junk };
}

/** Finds the part that begins at `from`, behind any tags and junk. */
export function survey(input: Input, request: OpenRequest, from: number, end: number | undefined): Layout {
  const notes = new Notes(request);
  const start = readLeadingTags(input, from, notes);
  const isFlac = request.formats.includes('flac') && input.text(start, 4) === 'fLaC';
  const formats = isFlac ? ['flac'] : request.formats;
  const [format] = formats;
  const plain = { start, end, formats, notes, junk: 0, hasMedia: true, xing: undefined, cutter: () => undefined };
  if (HEADER_READERS.has(format)) {
    const { run, junk } = findAudio(input, formats, start, end ?? Infinity, notes);
    if (!run) return { ...plain, junk, hasMedia: false };
    const header = input.peek(run.at, XING_SIZE);
    const fitting = formats.filter((each) => HEADER_READERS.get(each) === run.read);
    const xing = fitting[0] === 'mp3' && isXingFrame(header, 0) ? { bytes: xingBytes(header) } : undefined;
    return { ...plain, start: run.at, formats: fitting, junk, xing, cutter: () => new FrameCutter(input, run, end) };
  }
  const isBehindJunk = mayFollowJunk(input.peek(start, OPENING_SIZE), format);
  const at = start + (isBehindJunk ? (findContainer(input.peek(start, CONTAINER_SEARCH), format)?.at ?? 0) : 0);
  const found = { ...plain, start: at, junk: junkIn(input, start, at) };
  // FFmpeg would play whatever follows the samples of an AU file.
  const stated = format === 'au' && input.peek(at, 12).length === 12 ? auSize(input.peek(at, 12)) : undefined;
  if (stated !== undefined) return { ...found, end: Math.min(end ?? Infinity, at + stated) };
  return { ...found, cutter: () => JOININGS[format]?.cutter?.(input, at) };
}
