import { MILLISECOND, SECOND } from '@padlink/plugin-sdk';
import { readClosingTags } from '../../containers/elementary/loose-tags.js';
import { containerQuirks } from '../../containers/quirks.js';
import { BoundarySearch } from './boundary-search.js';
import type { Input } from './input.js';
import { Notes } from './notes.js';
import type { Part } from './part.js';
import { seekIn } from './seeking.js';
import { survey, type Layout } from './survey.js';
import type { OpenRequest } from './types.js';

/** How hard to look for boundaries: each probe of a remote file is a request. */
const EFFORT = { local: { probes: 16, budget: 4096 }, remote: { probes: 4, budget: 64 } };

/** An earlier start is only the delay of a codec, which is not worth reading the end of a file for. */
const LATE_START = 100 * MILLISECOND;

/** A part of a joined file, and where it lies in the whole. */
export interface Entry {
  /** Where to survey it from. */
  readonly from: number;
  /** Where it ends, unless that shows only in reading it. */
  readonly end: number | undefined;
}

/** Whether a part has audio or video after `time`. It is left at its start. */
function goesOnAfter(part: Part, time: number): boolean {
  let goesOn = false;
  seekIn(part, time, 'before');
  for (let sample; !goesOn && (sample = part.backlog.shift() ?? part.next()); part.discard(sample))
    goesOn = part.tracks[sample.stream]?.facts.type !== 'subtitle' && (sample.pts ?? sample.dts ?? 0) > time;
  part.rewind();
  return goesOn;
}

/** Opens a part, sees that a late start does not count towards its duration, and gives FFmpeg's result code. */
export function openPart(part: Part): number {
  const code = part.open();
  const { origin, duration = 0, quirks, input } = part;
  if (code < 0 || !quirks.countsStart || origin < LATE_START || duration <= origin) return code;
  const end = duration - origin + Math.min(origin / 2, 2 * SECOND);
  if (input.seekable ? !goesOnAfter(part, end) : quirks.countsStart === 'usually') part.countedStart = origin;
  return code;
}

/** Opens and closes a part to learn how long it plays. */
export function lengthOf(part: Part): number {
  try {
    if (openPart(part) < 0) return 0;
    const { duration = 0 } = part;
    // FFmpeg takes the last packet that states a time for one frame, though it may hold many.
    if (!part.quirks.hasSystemClock || seekIn(part, Math.max(0, duration - SECOND), 'before') === undefined)
      return duration;
    let end = 0;
    for (let sample; (sample = part.backlog.shift() ?? part.next()); part.discard(sample)) {
      const isSparse = part.tracks[sample.stream]?.facts.type === 'subtitle';
      if (sample.pts !== undefined && !isSparse) end = Math.max(end, sample.pts + (sample.duration ?? 0));
    }
    return end;
  } finally {
    part.close();
  }
}

/** A file that counts its own bytes leads to the next. */
function partsBySize(input: Input, request: OpenRequest, first: Layout, budget: number): Entry[] | undefined {
  const entries: Entry[] = [{ from: 0, end: first.end }];
  for (let layout = first; layout.statedSize;) {
    const from = readClosingTags(input, layout.start + layout.statedSize, new Notes(request));
    if (!(layout = survey(input, request, from, first.end)).hasMedia) break;
    if (entries.push({ from, end: first.end }) > budget) return undefined;
  }
  return entries;
}

/** The parts of an input that can seek, given the layout of all of it, or `undefined` if they are too many to list. */
export function listParts(input: Input, request: OpenRequest, whole: Layout): Entry[] | undefined {
  const { probes, budget } = EFFORT[request.isLocal ? 'local' : 'remote'];
  const { start, end, formats } = whole;
  const { concatenation } = containerQuirks(formats[0]);
  if (!input.seekable || end === undefined) return [{ from: 0, end }];
  if (!concatenation) return partsBySize(input, request, whole, budget);
  const boundaries = new BoundarySearch(input, concatenation, start, budget).find(end, probes);
  return boundaries && [0, ...boundaries].map((from, index) => ({ from, end: boundaries.at(index) ?? end }));
}
