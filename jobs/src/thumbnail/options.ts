import { SIZE_CHECKS, type SizeOptions } from '../frames/look.js';
import { ONE_STREAM } from '../run/choice.js';
import { COLOUR } from '../run/colours.js';
import { OUTPUT, type DestinationOptions, type JobOutput, type Written } from '../run/destination.js';
import { JOB_CHECKS, type JobOptions, type JobResult } from '../run/job.js';
import { between, checkOptions, either, FLAG, OBJECT, refusal, SECONDS, TEXT, whole } from '../run/options.js';
import type { Checks } from '../run/options.js';

/** A sheet of small pictures from all through a video, such as a player shows above its time line. */
export interface SpriteOptions {
  /** The seconds from one picture to the next. */
  readonly every?: number;
  /** Or how many pictures to spread evenly. With neither, there is one a second, up to 100. */
  readonly count?: number;
  /** The pictures in a row. By default the sheet has about as many rows. */
  readonly columns?: number;
  /** Where to write the WebVTT, which the result also has. */
  readonly vtt?: JobOutput;
  /** What the WebVTT calls the sheet. By default it is the way from the one file to the other. */
  readonly url?: string;
}

/** Which picture to make. The default `format` of an output with no name is `jpg`. */
export interface ThumbnailOptions extends JobOptions, DestinationOptions, SizeOptions {
  /** The seconds at which the picture is on display. The default is 0. */
  readonly at?: number;
  /** From 0 to 100, for a format that is lossy. */
  readonly quality?: number;
  /** Such as `#202020`, or `transparent` for PNG and WebP. By default transparent parts are white, and bars black. */
  readonly background?: string;
  /** Make a sheet of pictures. `width` and `height` are then those of each, which is 160 wide by default. */
  readonly sprite?: boolean | SpriteOptions;
  /** Draw the sound, by default at 1200 by 240. */
  readonly waveform?: boolean;
  /** The colour of a waveform. */
  readonly color?: string;
  /** Which stream of video: its place from 0, or its language. */
  readonly video?: number | string;
  /** The same for the audio of a waveform. */
  readonly audio?: number | string;
}

/** The image that was made. */
export interface ThumbnailResult extends JobResult, Written {
  /** In pixels. */
  readonly width: number;
  /** In pixels. */
  readonly height: number;
  /** Of one frame of video: the seconds at which that comes on display. */
  readonly time?: number;
  /** Of a sprite: the WebVTT that says which part of it shows which time. */
  readonly vtt?: string;
}

const SPRITE_CHECKS: Checks<SpriteOptions> = {
  every: between(0.001, 2 ** 23),
  count: whole(1, 100_000),
  columns: whole(1, 100_000),
  vtt: OUTPUT,
  url: { what: 'a URL without spaces or #', fits: (url) => typeof url === 'string' && /^[^\s#>\0]+$/.test(url) },
};

const CHECKS: Checks<ThumbnailOptions> = {
  ...JOB_CHECKS,
  ...SIZE_CHECKS,
  format: TEXT,
  overwrite: FLAG,
  at: SECONDS,
  quality: between(0, 100),
  background: COLOUR,
  sprite: either(FLAG, OBJECT),
  waveform: FLAG,
  color: COLOUR,
  video: ONE_STREAM,
  audio: ONE_STREAM,
};

/** The options that each kind of image has no use for. */
const UNUSED = {
  'a picture': ['color', 'audio'],
  'a sprite': ['at', 'color', 'audio'],
  'a waveform': ['at', 'fit', 'video', 'sprite'],
} as const;

export function checkThumbnailOptions(options: ThumbnailOptions): void {
  checkOptions('thumbnail', options, CHECKS);
  const { sprite, waveform } = options;
  const kind = waveform ? 'a waveform' : sprite ? 'a sprite' : 'a picture';
  const unused = UNUSED[kind].find((name) => (options[name] ?? false) !== false);
  if (unused) throw refusal(`\`${unused}\` does not apply to ${kind}`);
  if (typeof sprite !== 'object') return;
  checkOptions('sprite', sprite, SPRITE_CHECKS);
  if (sprite.every && sprite.count) throw refusal('`every` and `count` cannot be used together');
}
