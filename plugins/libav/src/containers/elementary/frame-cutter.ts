import { TagReader } from '@padlink/plugin-sdk';
import { HEADER_READERS, HEADER_SIZE, isXingFrame, type HeaderReader } from './frame-headers.js';
import { findFrames, FRAMES_AFTER_JUNK, FRAMES_AT_START, WINDOWS, type FrameRun } from './frame-runs.js';
import type { Input } from '../../demux/reader/input.js';
import { APE_SIGNATURE, ID3V1_SIZE, isTagAt } from './loose-tags.js';
import { Cutter } from '../../demux/reader/cutter.js';

/** How far `framesNear` looks. Its last window is larger by the longest run. */
export const FRAME_SEARCH = 192 << 10;

/** The first frames at or after `position` and before `end`, with their place in the input. */
export function framesNear(
  input: Input,
  readers: HeaderReader[],
  position: number,
  end = Infinity,
): FrameRun | undefined {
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
export class FrameCutter extends Cutter {
  protected readonly lookahead = 5 * HEADER_SIZE;
  readonly #isMp3: boolean;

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
    if (next?.constant === first.constant && next.at > position) return next.at - position;
    this.end = position;
    return 0;
  }
}
