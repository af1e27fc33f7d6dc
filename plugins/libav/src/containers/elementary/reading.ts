import { TagReader } from '@padlink/plugin-sdk';
import type { StatedSize } from '../../demux/formats/row.js';
import { BoundaryFinder } from '../../demux/reader/boundaries.js';
import type { Input } from '../../demux/reader/input.js';
import type { Notes } from '../../demux/reader/notes.js';
import type { Layout } from '../../demux/reader/survey.js';
import type { ContainerQuirks } from '../quirks.js';
import { HEADER_READERS, HEADER_SIZE, isXingFrame, xingBytes, type HeaderReader } from './frame-headers.js';
import { findFrames, FRAMES_AFTER_JUNK, FRAMES_AT_START, WINDOWS, type FrameRun } from './frame-runs.js';
import { APE_SIGNATURE, ID3V1_SIZE, isTagAt, readLeadingTags } from './loose-tags.js';

/** How far it looks for audio among other data. */
const LONGEST_JUNK = 32 * 1024 * 1024;
const XING_SIZE = 64;
/** How far `framesNear` looks. Its last window is larger by the longest run. */
const FRAME_SEARCH = 192 << 10;

/** The first frames at or after `position` and before `end`, with their place in the input. */
function framesNear(input: Input, readers: HeaderReader[], position: number, end = Infinity): FrameRun | undefined {
  for (const length of WINDOWS) {
    const bytes = input.peek(position, Math.min(length, end - position));
    const window = { bytes, isWhole: bytes.length < length };
    const run =
      findFrames(window, readers, 1, FRAMES_AT_START) ??
      (window.isWhole || length > WINDOWS[0]
        ? findFrames(window, readers, FRAME_SEARCH, FRAMES_AFTER_JUNK)
        : undefined);
    if (run || window.isWhole) return run && { ...run, at: position + run.at };
  }
  return undefined;
}

/** Ends raw audio before what is no audio, a frame that is cut short, another format, or another MP3 file. */
class FrameBoundaryFinder extends BoundaryFinder {
  protected readonly lookahead = 5 * HEADER_SIZE;
  readonly #isMp3: boolean;
  /** Where the latest frame ends. Anywhere else, it has only lost its place through a seek. */
  #due: number | undefined;

  constructor(
    input: Input,
    private readonly first: FrameRun,
    private readonly limit = Infinity,
  ) {
    super(input, first.at);
    this.#isMp3 = first.read === HEADER_READERS.get('mp3');
  }

  protected step(bytes: Buffer, at: number, position: number): number {
    const hasHeader = at + HEADER_SIZE <= bytes.length;
    const header = hasHeader ? this.first.read(bytes, at) : undefined;
    if (header?.constant !== this.first.constant || header.length < HEADER_SIZE) return this.#resume(position);
    const isFollowed = bytes[at + header.length] === bytes[at];
    this.isCutShort =
      position + header.length > this.limit || (!isFollowed && this.#breaksOff(position, header.length));
    if (this.isCutShort || (this.#isMp3 && position > this.first.at && isXingFrame(bytes, at))) this.end = position;
    this.#due = position + header.length;
    return header.length;
  }

  /** Whether the input ends, or the tags at its end begin, inside a frame. */
  #breaksOff(position: number, length: number): boolean {
    if (this.input.peek(position + length, 1)[0] === this.input.peek(position, 1)[0]) return false;
    const rest = this.input.text(position, length + ID3V1_SIZE);
    const hasId3v1 = rest.length < length + ID3V1_SIZE && rest.slice(-ID3V1_SIZE).startsWith('TAG');
    return rest.length < length || hasId3v1 || rest.slice(0, length + APE_SIGNATURE.length - 1).includes(APE_SIGNATURE);
  }

  /** Damage among frames is left to FFmpeg, and so is a tag among those of AAC, which it reads well. */
  #resume(position: number): number {
    const { input, first } = this;
    const tagSize = TagReader.id3Size(input.peek(position, TagReader.ID3_HEADER_SIZE));
    const ends = (this.#isMp3 && isTagAt(input, position)) || tagSize > FRAME_SEARCH;
    const next = ends ? undefined : framesNear(input, [first.read], position + tagSize, this.limit);
    if (next?.constant !== first.constant || next.at <= position) {
      this.end = position;
      return 0;
    }
    const isJoin = isTagAt(input, position) || (this.#isMp3 && isXingFrame(input.peek(next.at, XING_SIZE), 0));
    if (position === this.#due && !isJoin) this.holes?.add({ position, skippedBytes: next.at - position });
    return next.at - position;
  }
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

/** Finds the first frames, which also settle the format. */
function locate(input: Input, plain: Layout): Layout {
  const { start, end, formats, notes } = plain;
  const { run, junk } = findAudio(input, formats, start, end ?? Infinity, notes);
  if (!run) return { ...plain, junk, hasMedia: false };
  const header = input.peek(run.at, XING_SIZE);
  const fitting = formats.filter((each) => HEADER_READERS.get(each) === run.read);
  const hasXing = fitting[0] === 'mp3' && isXingFrame(header, 0);
  return {
    ...plain,
    start: run.at,
    formats: fitting,
    junk,
    isWholeFile: hasXing,
    statedSize: hasXing ? xingBytes(header) : undefined,
    // FFmpeg drops the gapless figures if the size is unknown or more than they say, but not if it is zero.
    hidesSize: hasXing,
    boundaryFinder: () => new FrameBoundaryFinder(input, run, end),
  };
}

/** The byte count in the first frame of an MP3 file. Encoders differ on whether tags count, so a twentieth is let off. */
export const xingSize: StatedSize = (bytes) => {
  const counted = xingBytes(bytes);
  return counted && 0.95 * counted;
};

/** What FFmpeg's demuxers of bare audio frames need. */
export const FRAMES_QUIRKS: ContainerQuirks = { locate, isTaggedAtEnd: true };

/** The MP3 demuxer steps back only over recent bytes. */
export const MP3_QUIRKS: ContainerQuirks = { ...FRAMES_QUIRKS, seeksInPipe: true };
