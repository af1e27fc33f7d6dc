import { readLeadingTags } from '../../containers/elementary/loose-tags.js';
import { containerQuirks } from '../../containers/quirks.js';
import { CONTAINER_SEARCH, findContainer, mayFollowJunk, OPENING_SIZE } from '../../containers/signatures.js';
import type { BoundaryFinder } from './boundaries.js';
import type { Input } from './input.js';
import { Notes } from './notes.js';
import type { OpenRequest } from './types.js';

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
  /** It was encoded on its own, and its duration leaves out its padding. */
  readonly isWholeFile: boolean;
  /** The bytes that it says it has, where a further file may follow them. */
  readonly statedSize?: number;
  /** FFmpeg is to be told that its size is zero. */
  readonly hidesSize?: boolean;
  boundaryFinder(): BoundaryFinder | undefined;
}

/** The bytes from `from` to `to`, unless they are padding. */
function junkIn(input: Input, from: number, to: number): number {
  return input.peek(from, Math.max(0, Math.min(to - from, CONTAINER_SEARCH))).some(Boolean) ? to - from : 0;
}

/** Finds the part that begins at `from`, behind any tags and junk. */
export function survey(input: Input, request: OpenRequest, from: number, end: number | undefined): Layout {
  const notes = new Notes(request);
  const start = readLeadingTags(input, from, notes);
  const signed = request.formats.find((format) => containerQuirks(format).beginsAt?.(input, start));
  const formats = signed ? [signed] : request.formats;
  const [format] = formats;
  const quirks = containerQuirks(format);
  const isWholeFile = quirks.isWholeFile ?? false;
  const plain = { start, end, formats, notes, junk: 0, hasMedia: true, isWholeFile, boundaryFinder: () => undefined };
  if (quirks.locate) return quirks.locate(input, plain);
  const isBehindJunk = mayFollowJunk(input.peek(start, OPENING_SIZE), format);
  const at = start + (isBehindJunk ? (findContainer(input.peek(start, CONTAINER_SEARCH), format)?.at ?? 0) : 0);
  const junk = junkIn(input, start, at);
  const size = quirks.sizeAt?.(input, at);
  return {
    ...plain,
    start: at,
    end: size === undefined ? end : Math.min(end ?? Infinity, at + size),
    junk,
    boundaryFinder: () => quirks.concatenation?.boundaryFinder?.(input, at),
  };
}
