import { MILLISECOND, SECOND, type Snap, type TocEntry } from '@padlink/plugin-sdk';
import type { Packet } from 'node-av/lib';
import { isTagAt, readClosingTags, readTrailingTags } from '../../containers/elementary/loose-tags.js';
import { containerQuirks } from '../../containers/quirks.js';
import type { Pool } from '../../native/pool.js';
import { Input } from './input.js';
import { OverLimit } from './limits.js';
import { Notes } from './notes.js';
import { Part } from './part.js';
import { lengthOf, listParts, openPart, type Entry } from './parts.js';
import { Resumption } from './resumption.js';
import { survey, type Layout } from './survey.js';
import { Timeline } from './timeline.js';
import type { Track } from './track.js';
import type { ContainerReader, Header, OpenRequest, ReadBytes, Sample, Stop, StreamFacts } from './types.js';

/** Containers state their own length within this many bytes. */
const FIRST_BYTES = 8192;
/** Files show that they are cut off within this many bytes of their end, which hold two of Ogg's longest pages. */
const LAST_BYTES = 130_614;
/** The packets of a part run past its stated duration by no more padding than this. */
const LONGEST_PADDING = 200 * MILLISECOND;

/**
 * Reads a container with FFmpeg's blocking calls, so its bytes must be at hand or this thread free to wait. Files
 * that were joined end to end are opened one after another, and play as one.
 */
export class Container implements ContainerReader {
  readonly #input: Input;
  readonly #timeline: Timeline;
  #part: Part | undefined;
  /** The latest seek in it. */
  #resumption: Resumption | undefined;
  /** Where the open part was surveyed from. */
  #from: number | undefined;
  /** The parts that are known beforehand, each with the time at which it starts. */
  #entries: (Entry & { readonly time: number })[] = [];
  /** Where the media ends and its tags begin. */
  #end: number | undefined;
  /** How far the samples of the open part have reached. */
  #reached = 0;
  #firstBytes: Buffer = Buffer.alloc(0);
  /** The part's header, until that has gone out. */
  #header: Header | undefined;
  /** The indexes of the streams that have been described. */
  #announced = new Set<number>();
  /** Bytes after the last part that are neither media nor tags. */
  #junk = 0;

  constructor(
    private readonly request: OpenRequest,
    readBytes: ReadBytes,
    private readonly pool: Pool<Packet>,
  ) {
    this.#input = new Input(request, readBytes);
    this.#timeline = new Timeline(containerQuirks(request.formats.join()).hasSystemClock ?? false);
  }

  open(): Header | Stop {
    try {
      const input = this.#input;
      const { request } = this;
      const end = (this.#end = input.seekable ? input.size : undefined);
      // Its length is needed to survey it, and the tags that come first must be noted first.
      if (end !== undefined && this.#isTaggedAtEnd) this.#end = readTrailingTags(input, 0, end, new Notes(request));
      const whole = survey(input, request, 0, this.#end);
      if (end !== undefined && end !== this.#end) readTrailingTags(input, 0, end, whole.notes);
      const parts = listParts(input, request, whole);
      const total = this.#measure(parts ?? [], whole);
      const [first] = this.#entries;
      const code = this.#enter(first.from > 0 ? this.#survey(first) : { ...whole, end: first.end }, first.from);
      // A part may be all header, as where a recording of a stream was restarted at once.
      if (code < 0 && !(this.#part && this.#goOn(this.#part))) return this.#stop(code);
      const header = this.#takeHeader();
      // Of parts that are too many to list, the first says nothing about the length of all.
      return { ...header, duration: parts && (total || header.duration) };
    } catch (error) {
      return this.#refuse(error);
    }
  }

  read(): Sample | Stop {
    try {
      for (let part; (part = this.#part);) {
        const sample = this.#resumption ? this.#resumption.next() : (part.backlog.shift() ?? part.next());
        if (sample) return this.#place(sample, part);
        if (!this.#goOn(part)) return this.#finish(part);
      }
      throw new Error('the container is not open');
    } catch (error) {
      return this.#refuse(error);
    }
  }

  seek(time: number, snap: Snap | undefined): number | undefined {
    this.#endResumption();
    const entry = this.#entries.findLast((each) => each.time <= time) ?? this.#entries[0];
    try {
      const isOpen = this.#from === entry.from;
      if (!isOpen && this.#enter(this.#survey(entry), entry.from) < 0) return undefined;
      this.#timeline.startAt((this.#reached = entry.time), true);
      this.#resumption = this.#part && new Resumption(this.#part, time - entry.time, snap, this.request.isLocal);
      const found = this.#resumption?.found;
      return found === undefined ? undefined : entry.time + found;
    } catch (error) {
      if (error instanceof OverLimit) return undefined;
      throw error;
    }
  }

  close(): void {
    this.#endResumption();
    this.#part?.close();
    this.#part = this.#from = undefined;
  }

  #endResumption(): void {
    this.#resumption?.close();
    this.#resumption = undefined;
  }

  get #isTaggedAtEnd(): boolean {
    return containerQuirks(this.request.formats[0]).isTaggedAtEnd ?? false;
  }

  /** Makes a part the open one, unless FFmpeg refuses it. */
  #enter(layout: Layout, from = 0): number {
    const part = new Part(this.#input, this.request, layout, this.pool);
    let isKept = false;
    try {
      const code = openPart(part);
      const bytes = Buffer.from(this.#input.peekArrived(layout.start, FIRST_BYTES));
      if (code < 0 && this.#part) return code;
      const header = code < 0 ? undefined : describe(part);
      this.close();
      this.#part = part;
      this.#from = from;
      this.#header = header;
      this.#firstBytes = bytes;
      isKept = true;
      return code;
    } finally {
      if (!isKept) part.close();
    }
  }

  #takeHeader(): Header {
    const header = this.#header;
    if (!header) throw new Error('the header was already taken');
    this.#header = undefined;
    this.#announced = new Set(header.streams.map(({ index }) => index));
    return header;
  }

  #survey({ from, end }: Entry): Layout {
    return survey(this.#input, this.request, from, end);
  }

  /** Notes when each part starts, and gives the duration of all, or 0 unless there are several. */
  #measure(entries: Entry[], { end }: Layout): number {
    let time = 0;
    for (const entry of entries.length > 1 ? entries : []) {
      const length = lengthOf(new Part(this.#input, this.request, this.#survey(entry), this.pool));
      if (length > 0) this.#entries.push({ ...entry, time });
      time += length;
    }
    if (time === 0) this.#entries = [{ from: 0, end, time }];
    return time;
  }

  /** Opens the part that follows one which has ended, if there is any. */
  #goOn(ended: Part): boolean {
    const input = this.#input;
    const { duration } = ended;
    this.#junk = 0;
    // A frame that is cut short must not be found again.
    const isCutShort = ended.io.boundaryFinder?.isCutShort ?? false;
    for (let at = ended.io.end; at !== undefined && at > ended.layout.start && at !== this.#end;) {
      const from = readClosingTags(input, at + Number(isCutShort), ended.layout.notes);
      if (from >= (this.#end ?? Infinity) || input.peek(from, 1).length === 0) break;
      const end = this.#entries.find((entry) => (entry.end ?? 0) > from)?.end ?? this.#end;
      const layout = this.#survey({ from, end });
      if (layout.hasMedia && this.#enter(layout, from) >= 0) {
        this.#passHoles(ended, at);
        this.#carryOn(ended, duration);
        return true;
      }
      this.#junk += layout.hasMedia ? (end ?? input.size ?? from + 1) - from : layout.junk;
      at = end;
    }
    return false;
  }

  /** Hands the holes of a part that ends at `end` to the next. Bare frames that go on after other data have one there. */
  #passHoles(ended: Part, end: number): void {
    if (!this.#part || !this.#header) return;
    const { holes, layout, quirks } = this.#part;
    for (const hole of ended.holes.takeBefore(Infinity) ?? []) holes.add(hole);
    if (!quirks.locate || layout.start <= end || layout.isWholeFile || isTagAt(this.#input, end)) return;
    holes.add({ position: end, skippedBytes: layout.start - end });
    this.#header = { ...this.#header, junk: 0 };
  }

  /** Puts the part that was just opened on the timeline. */
  #carryOn(ended: Part, duration: number | undefined): void {
    const { offset } = this.#timeline;
    const end = this.#reached;
    const byClock = offset + (this.#part?.origin ?? 0) - ended.origin;
    const isSameClock = ended.quirks.hasSystemClock && Math.abs(byClock - end) < SECOND && byClock > offset;
    const stated = offset + (duration ?? Infinity);
    const isPadded = ended.layout.isWholeFile && Math.abs(end - stated) < LONGEST_PADDING;
    this.#reached = isPadded ? stated : isSameClock ? byClock : end;
    this.#timeline.startAt(this.#reached, false);
  }

  /** Gives a sample its times in the whole, and what must be said before it. */
  #place(sample: Sample, part: Part): Sample {
    const { stream, pts, dts, duration, position } = sample;
    const { facts } = part.tracks[stream] ?? {};
    sample.holes = part.holes.takeBefore(position);
    if (this.#header) {
      const header = this.#takeHeader();
      sample.newPart = { ...header, chapters: delayed(header.chapters, this.#timeline.offset) };
    }
    if (!this.#announced.has(stream)) {
      this.#announced.add(stream);
      sample.newStream = facts;
    }
    const timeline = this.#timeline;
    const offset = timeline.offsetOf(stream, facts?.type === 'subtitle' ? undefined : (dts ?? pts), duration);
    // FFmpeg works out the times of audio frames that state none from the rate that it saw first.
    const isGuess = timeline.hasJumped && position === undefined && facts?.type === 'audio';
    sample.pts = pts === undefined || isGuess ? undefined : pts + offset;
    sample.dts = dts === undefined || isGuess ? undefined : dts + offset;
    if (pts !== undefined && facts?.type !== 'subtitle')
      this.#reached = Math.max(this.#reached, pts + offset + (duration ?? 0));
    sample.spliced = timeline.hasJumped;
    return sample;
  }

  /** At the end of a pipe, the tags that were out of reach are read. */
  #finish(part: Part): Stop {
    const input = this.#input;
    const { notes, start } = part.layout;
    const isUnfinished = part.io.finish();
    const stop = { ...this.#stop(part.failure), isUnfinished, holes: part.holes.takeBefore(Infinity) };
    if (part.failure === undefined && notes.scanRest()) return { ...stop, tags: notes.tags };
    if (input.seekable || input.size === undefined || !this.#isTaggedAtEnd) return stop;
    const tagsSize = input.size - readTrailingTags(input, start, input.size, notes);
    const isAllTags = (part.io.end ?? input.size) >= input.size - tagsSize;
    const tags = tagsSize > 0 || part.io.end !== undefined ? notes.tags : undefined;
    return { ...stop, junk: isAllTags ? 0 : stop.junk, tags };
  }

  #refuse(error: unknown): Stop {
    if (!(error instanceof OverLimit)) throw error;
    return { ...this.#stop(undefined), excess: error.excess };
  }

  #stop(code: number | undefined): Stop {
    const { io, layout, skipped = 0, lastPacketAt } = this.#part ?? {};
    const start = layout?.start ?? 0;
    const starvedAt = io?.starvedAt;
    const tail = this.request.keepsTail && starvedAt ? Math.min(starvedAt - start, LAST_BYTES) : 0;
    return {
      kind: 'stop',
      code,
      start,
      starvedAt,
      skipped,
      lastPacketAt,
      junk: this.#junk,
      isCutShort: io?.boundaryFinder?.isCutShort ?? false,
      firstBytes: this.#firstBytes,
      lastBytes: starvedAt && tail > 0 ? Buffer.from(this.#input.peek(starvedAt - tail, tail)) : undefined,
    };
  }
}

function delayed(chapters: readonly TocEntry[], by: number): TocEntry[] {
  return chapters.map((chapter) => ({
    ...chapter,
    start: chapter.start + by,
    ...(chapter.stop !== undefined && { stop: chapter.stop + by }),
    ...(chapter.entries && { entries: delayed(chapter.entries, by) }),
  }));
}

/** A timecode is that of the first picture, which may come late. It may count at another rate than the pictures have. */
function withTimecodeClock({ facts, start = 0 }: Track, { origin, layout }: Part): StreamFacts {
  const hasTimecode = facts.type === 'video' && (facts.tags.timecode ?? layout.notes.tags.timecode) !== undefined;
  if (!hasTimecode) return facts;
  const rate = layout.notes.timecodeRate;
  const { num, den } = facts.frameRate;
  const clock = {
    ...(start > origin && { 'timecode-start': start - origin }),
    ...(rate && rate !== `${num}/${den}` && { 'timecode-rate': rate }),
  };
  return { ...facts, tags: { ...facts.tags, ...clock } };
}

function describe(part: Part): Header {
  const { notes, junk, isWholeFile } = part.layout;
  part.noteExtras();
  return {
    kind: 'header',
    streams: part.played.map((track) => withTimecodeClock(track, part)),
    duration: part.duration,
    tags: notes.tags,
    chapters: notes.chapters(part.duration),
    attachments: notes.attachments,
    omissions: notes.omissions,
    junk,
    isWholeFile,
  };
}
