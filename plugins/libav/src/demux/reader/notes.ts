import { TagReader, type Attachment, type Omission, type Tags } from '@padlink/plugin-sdk';
import { isDeepStrictEqual } from 'node:util';
import type { Input } from './input.js';
import { enforce } from './limits.js';
import type { OpenRequest } from './types.js';

/** Damage only ends the reading of metadata, since the media may still play. */
function asFarAsWhole(read: () => void): void {
  try {
    read();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
}

/** The picture of a stream that is shown last, in the stream's ticks. */
export interface LastPicture {
  readonly pts: bigint;
  readonly duration: number;
  /** By how much the duration may have been rounded. */
  readonly precision: number;
}

/** When the samples of a stream play, in its ticks. Those that are cut off come before zero. */
export interface CutTrack {
  /** Of samples that last as long as each other. */
  readonly runs: readonly { readonly start: number; readonly step: number }[];
  readonly end: number;
}

/** What is read from a file before FFmpeg opens it, because FFmpeg would lose or garble it. */
export class Notes extends TagReader {
  /** By stream index, where FFmpeg's tags are to be replaced. */
  readonly streamTags: (Tags | undefined)[] = [];
  /** By stream index, where FFmpeg would only guess how long that lasts. */
  readonly lastPictures: (LastPicture | undefined)[] = [];
  /** By stream index, for subtitles that an edit list cuts into. */
  readonly cutTracks: (CutTrack | undefined)[] = [];
  readonly attachments: Attachment[] = [];
  readonly omissions: Omission[] = [];
  /** By the ids of chapters, where a file lists their tags apart. */
  readonly chapterTags = new Map<string, Tags>();
  /** The ids of tracks that hold the titles or pictures of chapters. */
  readonly chapterTracks: number[] = [];
  /** For each subtitle stream in turn, its codec, if FFmpeg does not know it. */
  readonly subtitleCodecs: (string | undefined)[] = [];
  /** By position, what FFmpeg is to read in place of sizes that a writer never filled in. */
  readonly patches = new Map<number, Buffer>();
  /** Whether an image has transparency, where its pixel format does not tell. */
  hasAlpha: boolean | undefined;
  /** How many times an animation plays, unless that is for ever. */
  loops: number | undefined;
  /** The frames that a timecode counts in a second, as a fraction, where it has a track of its own. */
  timecodeRate: string | undefined;
  /** How many samples the audio has without its priming and padding. */
  sampleCount: number | undefined;
  /** Reads the tags that follow the media, which a pipe brings only at its end. It may throw as a `Scan` does. */
  readRest: (() => void) | undefined;

  /** Reading here and there in the file costs little. */
  readonly isLocal: boolean;

  constructor({ limits, tagEncoding, isLocal }: OpenRequest) {
    super({ tagEncoding, limits: { enforce: (_name, amount) => enforce(limits, 'tagBytes', amount) } });
    this.isLocal = isLocal;
  }

  /** Reads the bytes of a tag, which count towards the limit. A length that runs past the end is only damage. */
  take(input: Input, position: number, length: number): Buffer {
    const present = Math.max(0, Math.min(length, (input.size ?? Infinity) - position));
    this.reserve(present);
    return input.peek(position, present);
  }

  /** Takes notes of the file at `start`. */
  scan(scan: Scan | undefined, input: Input, start: number): void {
    asFarAsWhole(() => scan?.(input, start, this));
  }

  /** Takes notes of what follows the media in a pipe that has been played to its end. Says whether the tags changed. */
  scanRest(): boolean {
    const { readRest, tags } = this;
    this.readRest = undefined;
    if (readRest) asFarAsWhole(readRest);
    return !isDeepStrictEqual(this.tags, tags);
  }
}

/** Takes notes of the file at `start`. It may throw a `RangeError` where that is damaged. */
export type Scan = (input: Input, start: number, notes: Notes) => void;
