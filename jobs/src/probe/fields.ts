import type { StreamFlag } from '@padlink/core';
import type { JobResult } from '../run/job.js';

/** Tags by their names, such as `title` and `album-artist`, without those that are bytes. */
export type ProbedTags = Readonly<Record<string, string | number | boolean | readonly (string | number | boolean)[]>>;

/** What every stream has. A field that the input does not state is absent. */
export interface ProbedStream {
  /** Its place among the streams of its kind, from 0, by which the other jobs choose it. */
  readonly index: number;
  /** Such as `h264`, `h265`, `aac`, `pcm` or `subrip`. */
  readonly codec: string;
  /** Such as `High`, `Main 10` or `LC`. */
  readonly profile?: string;
  /** Bits a second: as stated, or else measured over the packets that were read. */
  readonly bitRate?: number;
  /** As the file writes it, such as `en` or `fra`. */
  readonly language?: string;
  /** The name of the track. */
  readonly title?: string;
  /** Whether the file marks it as the one to play. */
  readonly default: boolean;
  /** What the file says that it is for. */
  readonly flags: readonly StreamFlag[];
  /** Its own tags. */
  readonly tags: ProbedTags;
}

/** A stream of video, or a still. */
export interface ProbedVideo extends ProbedStream {
  /** As a player shows it: cropped, with square pixels, and upright. */
  readonly width?: number;
  /** As a player shows it. */
  readonly height?: number;
  /** As it is stored. */
  readonly codedWidth?: number;
  /** As it is stored. */
  readonly codedHeight?: number;
  /** The width of a stored pixel over its height. */
  readonly pixelAspectRatio: number;
  /** The degrees clockwise by which a player turns it. */
  readonly rotation: number;
  /** Whether a player mirrors it before turning it. */
  readonly mirrored: boolean;
  /** By FFmpeg's name, such as `yuv420p`. */
  readonly pixelFormat?: string;
  /** The bits of a sample. */
  readonly bitDepth: number;
  /** The kind of high dynamic range, or `false`. */
  readonly hdr: 'hdr10' | 'hlg' | 'dolby-vision' | false;
  /** What it states of its colours, by FFmpeg's names, such as `bt709` and `smpte2084`. */
  readonly color: {
    readonly range?: 'full' | 'limited';
    readonly matrix?: string;
    readonly transfer?: string;
    readonly primaries?: string;
  };
  /** Whether its pictures are, or may be, two fields. */
  readonly interlaced: boolean;
  /** Which field is shown first. */
  readonly fieldOrder?: 'top-field-first' | 'bottom-field-first';
  /** Whether it has an alpha channel. */
  readonly alpha: boolean;
  /** Frames a second, on average if that varies. A still has none. */
  readonly frameRate?: number;
  /** Whether its frames come at uneven steps. */
  readonly variableFrameRate: boolean;
}

/** A stream of audio. */
export interface ProbedAudio extends ProbedStream {
  /** In hertz. */
  readonly sampleRate?: number;
  /** How many. */
  readonly channels?: number;
  /** Such as `mono`, `stereo`, `5.1` or `ambisonic`. One without a name is its speakers, joined by `+`. */
  readonly channelLayout?: string;
  /** The bits of a sample, if the codec is lossless. */
  readonly bitDepth?: number;
}

/** A chapter. Times are seconds. */
export interface ProbedChapter {
  /** Where it begins. */
  readonly start: number;
  /** Where it ends. */
  readonly end?: number;
  /** Its name. */
  readonly title?: string;
  /** Those inside it. */
  readonly chapters?: readonly ProbedChapter[];
}

/** What some media is. A field that it does not state is absent. */
export interface ProbeResult extends JobResult {
  /** The usual extension of its format, such as `mp4`, `webm` or `jpg`, going by its content. */
  readonly format?: string;
  /** In seconds. */
  readonly duration?: number;
  /** In bytes. */
  readonly size?: number;
  /** Bits a second, of the whole file. */
  readonly bitRate?: number;
  /** When it was recorded, in ISO 8601, or else the date of the work as the file writes it. */
  readonly date?: string;
  /** Its streams of video, without cover art. */
  readonly video: readonly ProbedVideo[];
  /** Its streams of audio. */
  readonly audio: readonly ProbedAudio[];
  /** Its streams of subtitles. */
  readonly subtitles: readonly ProbedStream[];
  /** Those of the whole file. */
  readonly tags: ProbedTags;
  /** In order. */
  readonly chapters: readonly ProbedChapter[];
  /** The files inside it, such as fonts, with their sizes in bytes. */
  readonly attachments: readonly { readonly name: string; readonly mediaType: string; readonly size: number }[];
  /** Its cover art, which `thumbnail` gives. */
  readonly cover?: { readonly mediaType?: string; readonly size: number };
}
