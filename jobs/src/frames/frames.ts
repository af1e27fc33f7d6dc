import { MediaError, SECOND } from '@padlink/core';
import { ONE_STREAM } from '../run/choice.js';
import { COLOUR, colourOf } from '../run/colours.js';
import { JOB_CHECKS, type Job, type JobOptions } from '../run/job.js';
import {
  between,
  checkOptions,
  FLAG,
  oneOf,
  refusal,
  SECONDS,
  whole,
  type Check,
  type Checks,
} from '../run/options.js';
import { iterableOf, type JobIterable } from '../run/outflow.js';
import { spanOf } from '../run/reading.js';
import { Source, type JobInput } from '../run/source.js';
import { SIZE_CHECKS, type Look, type SizeOptions } from './look.js';
import { picturesOf, type Order, type Picture } from './pictures.js';
import { blank, draw, grayOf, valuesOf } from './pixels.js';
import { gridWishes, listWishes, spanWishes, type Wishes } from './wishes.js';

/** Which frames to get, and as what. Times are seconds. With none of the first six, it gives every frame. */
export interface FramesOptions extends JobOptions, SizeOptions {
  /** Begin with the frame that is on display at this time. */
  readonly start?: number;
  /** Stop before this time. */
  readonly end?: number;
  /** Give the frame on display at `start`, and at each step of so many seconds from there. */
  readonly every?: number;
  /** The same, as so many steps in a second. */
  readonly fps?: number;
  /** Give the frame on display at each of these times, in this order. */
  readonly times?: readonly number[];
  /** Give the frames with these indices, in this order. */
  readonly indices?: readonly number[];
  /** The channels of a pixel. The default is `rgb`. */
  readonly format?: 'rgb' | 'rgba' | 'bgr' | 'gray';
  /** Give a whole channel after another (CHW), not a pixel after another (HWC). */
  readonly planar?: boolean;
  /** Give a `Float32Array` of values from 0 to 1. */
  readonly float?: boolean;
  /** With `false`, a rotation that the file states is not applied. */
  readonly upright?: boolean;
  /** The colour of bars and behind transparent parts, such as `#808080`. It is black, or for `rgba` transparent. */
  readonly background?: string;
  /** Which stream of video: its place from 0, or its language. */
  readonly video?: number | string;
}

/** One picture. */
export interface Frame<Data extends Uint8Array | Float32Array = Uint8Array> {
  /** `width * height * channels` values from the top left, with no padding. They are the caller's to keep or change. */
  readonly data: Data;
  /** In pixels. */
  readonly width: number;
  /** In pixels. */
  readonly height: number;
  /** The values of a pixel. */
  readonly channels: number;
  /** The seconds at which it comes on display, which may be before the time that was asked for. */
  readonly time: number;
  /** The seconds for which it stays. */
  readonly duration: number;
  /** Its place among all the frames, from 0. It may be unknown where some were skipped. */
  readonly index: number | undefined;
}

/** A list that is out of order is fetched so many frames at a time, which wait in memory for their turn. */
const BATCH = 32;
const FORMATS = { rgb: 'RGB', rgba: 'RGBA', bgr: 'BGR', gray: 'RGB' } as const;

function listOf(what: string, { fits }: Check): Check {
  return { what: `a list of ${what}`, fits: (value) => Array.isArray(value) && Array.from(value).every(fits) };
}

const CHECKS: Checks<FramesOptions> = {
  ...JOB_CHECKS,
  ...SIZE_CHECKS,
  start: SECONDS,
  end: SECONDS,
  every: between(0.001, 2 ** 23),
  fps: between(0.000001, 1000),
  times: listOf('seconds from 0', SECONDS),
  indices: listOf('whole numbers from 0', whole(0)),
  format: oneOf(...Object.keys(FORMATS)),
  planar: FLAG,
  float: FLAG,
  upright: FLAG,
  background: COLOUR,
  video: ONE_STREAM,
};

function checkChoice(options: FramesOptions): void {
  const given = (['times', 'indices', 'every', 'fps', 'start', 'end'] as const).filter(
    (name) => options[name] !== undefined,
  );
  const isList = given[0] === 'times' || given[0] === 'indices';
  if ((isList && given.length > 1) || given[1] === 'fps')
    throw refusal(`\`${given[0]}\` and \`${given[1]}\` cannot be used together`);
  if (options.background === 'transparent' && options.format !== 'rgba')
    throw refusal('a transparent `background` needs the `format` rgba');
}

function lookOf({ width, height, fit, format = 'rgb', upright = true, background }: FramesOptions): Look {
  const ground = colourOf(background ?? (format === 'rgba' ? 'transparent' : 'black'));
  return { width, height, fit, format: FORMATS[format], isUpright: upright, ground, bars: ground };
}

function copyOf(picture: Picture): Picture {
  const copy = blank(picture, picture.channels);
  draw(picture, copy, 0, 0);
  return { ...picture, ...copy };
}

/** Yields the picture for each of some places in their order, which may repeat and go back. */
async function* listed(
  job: Job,
  source: Source,
  order: Omit<Order, 'wishes'>,
  axis: Wishes['axis'],
  places: readonly number[],
): AsyncGenerator<Picture> {
  const isInOrder = places.every((place, i) => i === 0 || place >= places[i - 1]);
  const size = isInOrder ? places.length : BATCH;
  if (places.length > size) await source.makeRereadable();
  for (let first = 0; first < places.length; first += size) {
    const batch = places.slice(first, first + size);
    const lastUses = new Map(batch.map((place, i) => [place, i]));
    const share = [first / places.length, (first + batch.length) / places.length] as const;
    const waiting = new Map<number, Picture>();
    let turn = 0;
    for await (const found of picturesOf(job, source, { ...order, wishes: listWishes(axis, batch), share })) {
      waiting.set(found.wish, found);
      for (let picture; (picture = waiting.get(batch[turn])); turn++) {
        const isLastUse = lastUses.get(picture.wish) === turn;
        if (isLastUse) waiting.delete(picture.wish);
        yield isLastUse ? picture : copyOf(picture);
      }
    }
  }
}

/** Yields frames of video, with values from 0 to 1. */
export function frames(
  input: JobInput,
  options: FramesOptions & { readonly float: true },
): JobIterable<Frame<Float32Array>>;
/**
 * Yields frames of video as a player shows them: all, those of a range, one every so often, or those at some times or
 * indices. It decodes only what these need, and no faster than they are taken.
 */
export function frames(input: JobInput, options?: FramesOptions & { readonly float?: false }): JobIterable<Frame>;
/** Yields frames of video, as bytes or floats. */
export function frames(input: JobInput, options?: FramesOptions): JobIterable<Frame<Uint8Array | Float32Array>>;
export function frames(input: JobInput, options: FramesOptions = {}): JobIterable<Frame<Uint8Array | Float32Array>> {
  checkOptions('frames', options, CHECKS);
  checkChoice(options);
  const { times, indices, fps, every = fps && 1 / fps, format, planar = false, float = false } = options;
  const { start = 0, stop } = spanOf(options) ?? {};
  const order = { look: lookOf(options), stream: options.video };
  const places = indices?.slice() ?? times?.map((time) => Math.round(time * SECOND));
  const wishes = every ? gridWishes(start, stop, every * SECOND) : spanWishes(start, stop);
  return iterableOf({ name: 'frames', args: [input], options }, async function* all(job) {
    const source = new Source(job, input);
    const pictures = places
      ? listed(job, source, order, indices ? 'index' : 'time', places)
      : picturesOf(job, source, { ...order, wishes });
    for await (const picture of pictures) {
      const { time, duration, index, caps } = picture;
      if (caps.first.get('icc-profile'))
        job.warn(new MediaError('lost', 'the ICC profile is not applied', { details: { fact: 'colour' } }));
      const raster = format === 'gray' ? grayOf(picture) : picture;
      const { width, height, channels } = raster;
      const data = valuesOf(raster, planar, float);
      yield { data, width, height, channels, time: time / SECOND, duration: duration / SECOND, index };
    }
  });
}
