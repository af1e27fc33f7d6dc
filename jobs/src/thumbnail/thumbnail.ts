import { posix } from 'node:path';
import { MediaError, SECOND } from '@padlink/core';
import type { Value } from '@padlink/core';
import { uriOfPath } from '@padlink/core/plugin';
import type { Look } from '../frames/look.js';
import { NoVideo, picturesOf, type Picture } from '../frames/pictures.js';
import type { Raster } from '../frames/pixels.js';
import { listWishes } from '../frames/wishes.js';
import { colourOf } from '../run/colours.js';
import { Destination, type JobOutput } from '../run/destination.js';
import { Job } from '../run/job.js';
import { Source, type JobInput } from '../run/source.js';
import { encoderFor, writeImage } from './image.js';
import { checkThumbnailOptions, type ThumbnailOptions, type ThumbnailResult } from './options.js';
import { spriteOf } from './sprite.js';
import { waveformOf } from './waveform.js';

/** What is to be written. */
interface Drawing {
  readonly picture: Raster;
  readonly profile?: Value;
  readonly time?: number;
  readonly vtt?: string;
}

function lookOf({ width, height, fit, background }: ThumbnailOptions): Look {
  const [ground, bars] = ['white', 'black'].map((usual) => colourOf(background ?? usual));
  return { width, height, fit, format: ground[3] === 0 ? 'RGBA' : 'RGB', isUpright: true, ground, bars };
}

async function frameOf(job: Job, source: Source, options: ThumbnailOptions): Promise<Drawing> {
  const { at = 0, video: stream } = options;
  const wishes = listWishes('time', [Math.round(at * SECOND)]);
  let picture!: Picture;
  for await (picture of picturesOf(job, source, { wishes, look: lookOf(options), stream }));
  return { picture, profile: picture.caps.first.get('icc-profile'), time: picture.time / SECOND };
}

/** The frame at a time, or else the cover art, which a player shows at any time. */
async function pictureOf(job: Job, source: Source, options: ThumbnailOptions): Promise<Drawing> {
  try {
    return await frameOf(job, source, options);
  } catch (error) {
    if (!(error instanceof NoVideo)) throw error;
    if (!error.cover)
      throw new MediaError('wrong-type', 'the input has no video or cover art; a waveform can show its sound');
    const { picture, profile } = await frameOf(job, new Source(job, error.cover), { ...options, at: 0 });
    return { picture, profile };
  }
}

/** The URL of an image, from the place of its WebVTT. */
function urlOf({ path, extension }: Destination, vtt: Destination | undefined): string {
  if (path === undefined) return `sprite.${extension}`;
  const [from, to] = [vtt?.path ?? path, path].map((each) => new URL(uriOfPath(each)).pathname);
  // A colon would make the start of it a scheme.
  return posix.relative(posix.dirname(from), to).replaceAll(':', '%3A');
}

/**
 * Makes an image of what a player shows at some time, from video, a still or cover art; or a sprite of a whole video; or
 * the waveform of its sound. With no output, the result has the bytes.
 */
export async function thumbnail(
  input: JobInput,
  output?: JobOutput,
  options?: ThumbnailOptions,
): Promise<ThumbnailResult>;
/** Makes an image whose bytes are in the result. */
export async function thumbnail(input: JobInput, options: ThumbnailOptions): Promise<ThumbnailResult>;
export async function thumbnail(
  input: JobInput,
  second?: JobOutput | ThumbnailOptions,
  third?: ThumbnailOptions,
): Promise<ThumbnailResult> {
  const isOptions = third === undefined && (second as object | undefined)?.constructor === Object;
  const output = isOptions ? undefined : (second as JobOutput | undefined);
  const options = isOptions ? (second as ThumbnailOptions) : (third ?? {});
  checkThumbnailOptions(options);
  const { overwrite, waveform, video: stream } = options;
  const sprite = options.sprite === true ? {} : options.sprite || undefined;
  const format = options.format ?? (typeof output === 'string' || output instanceof URL ? undefined : 'jpg');
  return Job.runAnywhere('thumbnail', [input, output], options, async (job) => {
    const source = new Source(job, input);
    const image = new Destination(job, output, { format, overwrite }, [source]);
    const cues = sprite?.vtt ? new Destination(job, sprite.vtt, { format: 'vtt', overwrite }, [source]) : undefined;
    Destination.refuseTwins(cues ? [image, cues] : [image]);
    const encoder = await encoderFor(job, image, options);
    const draw = async (): Promise<Drawing> => {
      if (waveform) return { picture: await waveformOf(job, source, options) };
      if (!sprite) return pictureOf(job, source, options);
      return spriteOf(job, source, { ...sprite, look: lookOf(options), stream, url: sprite.url ?? urlOf(image, cues) });
    };
    const { picture, profile, ...told } = await draw();
    const reading = job.result.pipeline;
    await writeImage(job, picture, profile, encoder, image);
    await cues?.write(Buffer.from(told.vtt!));
    const written = await image.commit();
    await cues?.commit();
    const { width, height } = picture;
    return { ...written, width, height, ...told, ...job.result, pipeline: `${reading}\n${job.result.pipeline}` };
  });
}
