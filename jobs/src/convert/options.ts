import type { Fact, Tags } from '@padlink/core';
import { WATERMARK, watermarkOf, type Watermark } from '../overlay/watermark-options.js';
import { AUDIO_CODECS, VIDEO_CODECS } from '../run/codecs.js';
import { OUTPUT, type DestinationOptions, type JobOutput, type Written } from '../run/destination.js';
import { JOB_CHECKS, type JobOptions, type JobResult } from '../run/job.js';
import {
  between,
  checkOptions,
  either,
  FLAG,
  LIST,
  OBJECT,
  oneOf,
  refusal,
  SECONDS,
  SIDE,
  TEXT,
  whole,
} from '../run/options.js';
import type { Check, Checks } from '../run/options.js';
import { INPUT, type JobInput } from '../run/source.js';
import { MOST_LOOPS } from './tuning.js';

/** Which streams of one kind to keep: all, none, or those at these places among their kind or in these languages. */
export type StreamChoice = boolean | number | string | readonly (number | string)[];

/** A part of the picture as a player shows it, in pixels. */
export interface Crop {
  /** From the left edge. The default is 0. */
  readonly left?: number;
  /** From the top edge. The default is 0. */
  readonly top?: number;
  /** The default is what is left. */
  readonly width?: number;
  /** The default is what is left. */
  readonly height?: number;
}

/** A part of some media, in seconds. */
export interface TimeRange {
  /** The default is the beginning. */
  readonly start?: number;
  /** The default is the end. */
  readonly end?: number;
}

/** What one output is to be like. What is not asked for stays as in the input. */
export interface OutputOptions extends DestinationOptions {
  /** Of the upright picture. One side alone keeps the shape. */
  readonly width?: number;
  /** Of the upright picture. One side alone keeps the shape. */
  readonly height?: number;
  /** With both sides: add bars (the default), cut the edges, or stretch. `inside` makes the sides limits, and never enlarges. */
  readonly fit?: 'contain' | 'cover' | 'fill' | 'inside';
  /** The part of the picture to keep, before it is sized. */
  readonly crop?: Crop;
  /** A steady number of pictures in a second. */
  readonly fps?: number;
  /** In hertz. */
  readonly sampleRate?: number;
  /** The number of audio channels to mix to. */
  readonly channels?: number;
  /** The integrated loudness to bring each audio stream to, in LUFS, such as -16. */
  readonly loudness?: number;
  /** How many times faster it plays. The pitch stays. */
  readonly speed?: number;
  /** How many times a GIF or WebP plays; 0 is for ever. The default is as an animation says, and otherwise 0. */
  readonly loop?: number;
  /** `copy` refuses to encode. */
  readonly videoCodec?: keyof typeof VIDEO_CODECS | 'copy';
  /** `copy` refuses to encode. */
  readonly audioCodec?: keyof typeof AUDIO_CODECS | 'copy';
  /** From 0 to 100, of the pictures, or of the sound if there are none. The default is about 70. */
  readonly quality?: number;
  /** On average, in bits a second. */
  readonly videoBitRate?: number;
  /** On average, in bits a second. */
  readonly audioBitRate?: number;
  /** The most bytes that the output may have. It is encoded to come close to that. */
  readonly targetSize?: number;
  /** The video streams to keep. */
  readonly video?: StreamChoice;
  /** The audio streams to keep. */
  readonly audio?: StreamChoice;
  /** The subtitle streams to keep. */
  readonly subtitles?: StreamChoice;
  /**
   * Subtitles to draw into the pictures: a file of them, or a stream of the input by its place from 0 or its language.
   * `true` is the stream that the input prefers. That stream is not kept as well, unless `subtitles` asks for it.
   */
  readonly burnSubtitles?: JobInput | number | boolean;
  /** An image to lay over the pictures, once they are upright and sized. */
  readonly watermark?: JobInput | Watermark;
  /** Tags of the file to set, such as `title`. An empty text removes one. */
  readonly tags?: Tags;
  /** Make what every browser plays, with the index first. */
  readonly web?: boolean;
  /** Encode every stream, also one that could be copied. */
  readonly reencode?: boolean;
  /** For HLS and DASH: the shorter side of each size of the pictures, such as `[1080, 720, 360]`. None is enlarged. */
  readonly ladder?: readonly number[];
  /** For HLS and DASH: the seconds from one cut to the next. The default is 4. */
  readonly segmentDuration?: number;
  /** Write an `.m3u8` and an `.mpd` of the same segments, whichever the output is. */
  readonly bothManifests?: boolean;
  /** For live HLS and DASH: how many segments are listed. Older ones are deleted. By default all stay. */
  readonly window?: number;
  /** For live HLS: the most seconds in a low-latency part. */
  readonly partDuration?: number;
  /** For HLS and DASH: takes each whole file in place of the disk, as a `Map` does. A promise that it returns is waited for. */
  readonly store?: { set(name: string, data: Buffer): unknown; delete(name: string): unknown };
}

/** One of several outputs. Its options come before those of the job. */
export interface OutputSpec extends OutputOptions {
  /** Without it, the result has the bytes. */
  readonly output?: JobOutput;
}

/** Options of `convert`. */
export interface ConvertOptions extends OutputOptions, TimeRange, JobOptions {
  /** Parts to keep, one after another, in place of `start` and `end`. */
  readonly ranges?: readonly TimeRange[];
  /** The encoding of subtitle files that are not Unicode, such as `windows-1251`. By default it is detected. */
  readonly subtitleEncoding?: string;
  /** `signal` ends the input, and the outputs are finished with what has come. That is the default for a live input. */
  readonly finish?: boolean;
}

/** A stream of an output. */
export interface OutputStream {
  /** Its kind. */
  readonly type: 'video' | 'audio' | 'subtitles';
  /** Such as `h264`. */
  readonly codec: string;
  /** Of a rung of a ladder, in pixels. */
  readonly width?: number;
  /** Of a rung of a ladder, in pixels. */
  readonly height?: number;
  /** Whether its packets are those of the input, apart from any `encodedFrames`. */
  readonly copied: boolean;
  /** How many pictures of a copied stream were encoded at its cuts, if any were. */
  readonly encodedFrames?: number;
  /** The element that encoded it or its cuts, if one did. */
  readonly encoder?: string;
  /** Why it was encoded although nothing asked for that, if it might have been copied. */
  readonly reason?: string;
}

/** What has become of the input in one output. */
export interface OutputResult extends Written {
  /** In the order of the file. */
  readonly streams: readonly OutputStream[];
  /** The facts that it states as the input does. */
  readonly kept: readonly Fact[];
  /** The facts that went into its pixels or samples. */
  readonly applied: readonly Fact[];
}

/** What `convert` did. Its own fields of an output are those of the first. */
export interface ConvertResult extends OutputResult, JobResult {
  /** In the order in which they were asked for. */
  readonly outputs: readonly OutputResult[];
}

const PICK = either(whole(0), TEXT);
const CHOICE: Check = {
  what: 'true, false, a place from 0, a language, or a list of those',
  fits: (value) => FLAG.fits(value) || [value].flat().every(PICK.fits),
};
const BIT_RATE: Check = { ...between(1000, 2e9), what: 'bits a second, from 1000' };
const LADDER: Check = {
  what: 'a list of sizes in pixels, such as 1080, 720 and 360',
  fits: (value) => Array.isArray(value) && value.length > 0 && value.every(SIDE.fits),
};
const STORE: Check = {
  what: 'an object with the methods set and delete, such as a Map',
  fits: (value) => ['set', 'delete'].every((name) => typeof Reflect.get(Object(value) as object, name) === 'function'),
};
const RANGE_CHECKS: Checks<TimeRange> = { start: SECONDS, end: SECONDS };
const CROP_CHECKS: Checks<Crop> = { left: whole(0), top: whole(0), width: SIDE, height: SIDE };

export const OUTPUT_CHECKS: Checks<OutputOptions> = {
  format: TEXT,
  overwrite: FLAG,
  width: SIDE,
  height: SIDE,
  fit: oneOf('contain', 'cover', 'fill', 'inside'),
  crop: OBJECT,
  fps: between(0.001, 1000),
  sampleRate: whole(1000, 768_000),
  channels: whole(1, 64),
  loudness: between(-70, -5),
  speed: between(1 / 16, 16),
  loop: whole(0, MOST_LOOPS),
  videoCodec: oneOf(...Object.keys(VIDEO_CODECS), 'copy'),
  audioCodec: oneOf(...Object.keys(AUDIO_CODECS), 'copy'),
  quality: between(0, 100),
  videoBitRate: BIT_RATE,
  audioBitRate: BIT_RATE,
  targetSize: { ...between(1000, Number.MAX_SAFE_INTEGER), what: 'bytes, from 1000' },
  video: CHOICE,
  audio: CHOICE,
  subtitles: CHOICE,
  burnSubtitles: either(INPUT, { ...whole(0), what: 'a place from 0 or a language' }, FLAG),
  watermark: WATERMARK,
  tags: OBJECT,
  web: FLAG,
  reencode: FLAG,
  ladder: LADDER,
  segmentDuration: between(0.1, 86_400),
  bothManifests: FLAG,
  window: whole(3, 100_000),
  partDuration: between(0.01, 86_400),
  store: STORE,
};

/** Pairs of options that ask for the same thing in different ways. */
const RIVALS = [
  ['quality', 'videoBitRate'],
  ['quality', 'targetSize'],
  ['videoBitRate', 'targetSize'],
] as const;

/** Throws unless the options of `convert` are well formed. */
export function checkConvertOptions(options: ConvertOptions): void {
  checkOptions('convert', options, {
    ...OUTPUT_CHECKS,
    ...RANGE_CHECKS,
    ...JOB_CHECKS,
    finish: FLAG,
    ranges: LIST,
    subtitleEncoding: TEXT,
  });
  for (const range of options.ranges ?? []) checkOptions('a range', range, RANGE_CHECKS);
  if (options.ranges && (options.start ?? options.end) !== undefined)
    throw refusal('give either `ranges`, or `start` and `end`');
}

/** The options of one output, over those of its job. */
export function optionsOf(spec: OutputSpec, job: OutputOptions): OutputSpec {
  checkOptions('an output', spec, { ...OUTPUT_CHECKS, output: OUTPUT });
  const own = Object.fromEntries(Object.entries(spec).filter(([, value]) => value !== undefined));
  const overruled = RIVALS.flatMap(([a, b]) => (a in own ? [b] : b in own ? [a] : []));
  const shared = Object.entries(job).filter(
    ([name]) => name in OUTPUT_CHECKS && !overruled.includes(name as 'quality'),
  );
  const options: OutputSpec = { ...Object.fromEntries(shared), ...own };
  if (options.watermark) watermarkOf(options.watermark);
  if (options.crop) checkOptions('`crop`', options.crop, CROP_CHECKS);
  for (const [a, b] of RIVALS)
    if (options[a] !== undefined && options[b] !== undefined) throw refusal(`give either \`${a}\` or \`${b}\``);
  return options;
}
