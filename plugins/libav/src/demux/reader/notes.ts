import { TagReader, type Tags } from '@padlink/plugin-sdk';
import type { Input } from './input.js';
import { enforce } from './limits.js';
import type { OpenRequest } from './types.js';

/** What is read from a file before FFmpeg opens it, because FFmpeg would lose or garble it. */
export class Notes extends TagReader {
  /** By stream index, where FFmpeg's tags are to be replaced. */
  readonly streamTags: (Tags | undefined)[] = [];
  /** The ids of tracks that hold the titles or pictures of chapters. */
  readonly chapterTracks: number[] = [];
  /** For each subtitle stream in turn, its codec, if FFmpeg does not know it. */
  readonly subtitleCodecs: (string | undefined)[] = [];
  /** By position, what FFmpeg is to read in place of sizes that a writer never filled in. */
  readonly mends = new Map<number, Buffer>();
  /** How many samples the audio has without its priming and padding. */
  sampleCount: number | undefined;
  /** Reads the tags that follow the media, which a pipe brings only at its end. It may throw as a `Scan` does. */
  readRest: (() => void) | undefined;

  constructor({ limits, tagEncoding }: OpenRequest) {
    super({ tagEncoding, limits: { enforce: (_name, amount) => enforce(limits, 'tagBytes', amount) } });
  }

  /** Reads the bytes of a tag, which count towards the limit. A length that runs past the end is only damage. */
  take(input: Input, position: number, length: number): Buffer {
    const present = Math.max(0, Math.min(length, (input.size ?? Infinity) - position));
    this.reserve(present);
    return input.peek(position, present);
  }
}

/** Takes notes of the file at `start`. It may throw a `RangeError` where that is damaged. */
export type Scan = (input: Input, start: number, notes: Notes) => void;
