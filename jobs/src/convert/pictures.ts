import { Caps, Fraction } from '@padlink/core';
import type { Stream } from '@padlink/core';
import { groundFor, type Overlays } from '../overlay/drawing.js';
import { displayedSize, sizeFor, type Size } from '../run/geometry.js';
import { refusal } from '../run/options.js';
import type { Crop, OutputOptions } from './options.js';
import { capsStep, hastening, UPRIGHT, type Step } from './steps.js';

const ANIMATIONS = 'image/gif; image/apng; video/x-av-webp_anim';

/** What is done to pictures between their decoder and their encoder. */
export interface PictureChange {
  readonly steps: readonly Step[];
  /** The size that they then have, if that is changed. */
  readonly size?: Size;
}

/** A frame rate as a fraction. Those of NTSC, such as 29.97, are exact. */
export function frameRateOf(fps: number): Fraction {
  const ntsc = Math.round(fps * 1.001);
  const isNtsc = ntsc % 6 === 0 && !Number.isInteger(fps) && Math.abs(fps - ntsc / 1.001) < 0.005;
  return isNtsc ? new Fraction(ntsc * 1000, 1001) : new Fraction(Math.round(fps * 1000), 1000);
}

function isSame(a: Size, b: Size): boolean {
  return a.width === b.width && a.height === b.height;
}

/** The part that `crop` keeps. One that is not to be sized is cut to whole `step`s, which the encoder needs. */
function cropped(shown: Size, crop: Crop, step: number): Required<Crop> {
  const { left = 0, top = 0, width = shown.width - left, height = shown.height - top } = crop;
  if (width < step || height < step || left + width > shown.width || top + height > shown.height)
    throw refusal(`\`crop\` does not lie within the picture, which is ${shown.width}x${shown.height}`);
  return { left, top, width: width - (width % step), height: height - (height % step) };
}

/** The middle of a part, with the shape of `size`. */
function covering(part: Required<Crop>, size: Size): Required<Crop> {
  const scale = Math.min(part.width / size.width, part.height / size.height);
  const [width, height] = [size.width, size.height].map((side) => Math.max(1, Math.round(side * scale)));
  return {
    left: part.left + ((part.width - width) >> 1),
    top: part.top + ((part.height - height) >> 1),
    width,
    height,
  };
}

function sizeOf(part: Size, { width, height, fit }: OutputOptions, step: number): Size {
  if (fit !== 'inside') return (width ?? height) === undefined ? part : sizeFor(part, { width, height }, step);
  const scale = Math.min((width ?? Infinity) / part.width, (height ?? Infinity) / part.height);
  if (scale >= 1) return part;
  const within = (side: number, most = Infinity): number =>
    Math.max(step, Math.min(Math.round((side * scale) / step), Math.floor(most / step)) * step);
  return { width: within(part.width, width), height: within(part.height, height) };
}

function scaling({ width, height }: Size, addBorders: boolean): Step[] {
  const caps = Caps.of('video/x-raw', { width, height, 'pixel-aspect-ratio': new Fraction(1) });
  return [{ element: 'videoconvertscale', properties: { method: '4-tap', addBorders } }, capsStep(caps)];
}

function timing({ caps }: Stream, { fps, speed = 1 }: OutputOptions): Step[] {
  // The rate of an animation is only the average of its delays.
  if (fps === undefined && caps?.canIntersect(ANIMATIONS)) return hastening(speed);
  const own = caps?.first.fraction('framerate');
  const framerate = fps === undefined ? own : frameRateOf(fps);
  const isKept = fps === undefined || (Number(own) === Number(framerate) && !caps?.first.get('field-order'));
  if (speed === 1 && isKept) return [];
  const rate = { element: 'videorate', properties: { rate: speed, skipToFirst: true } };
  return [rate, capsStep(Caps.of('video/x-raw', { framerate: framerate?.numerator ? framerate : undefined }))];
}

/** `drawing` is done before any bars are added, since subtitles may be placed on things in the picture. */
function geometry(stream: Stream, options: OutputOptions, step: number, drawing: readonly Step[]): PictureChange {
  const { width, height, crop, fit = 'contain' } = options;
  if ((width ?? height ?? crop) === undefined) return { steps: [] };
  const shown = displayedSize(stream);
  if (!shown) throw refusal('the input does not state the size of its pictures, so they cannot be sized');
  const isSized = (width ?? height) !== undefined;
  const asked = cropped(shown, crop ?? {}, isSized ? 1 : step);
  const size = sizeOf(asked, options, step);
  const part = fit === 'cover' ? covering(asked, size) : asked;
  const isCut = !isSame(part, shown);
  const isSquare = Number(stream.caps?.first.fraction('pixel-aspect-ratio') ?? 1) === 1;
  if (!isCut && isSquare && isSame(size, shown)) return { steps: [] };
  const { left, top } = part;
  const edges = { left, top, right: shown.width - left - part.width, bottom: shown.height - top - part.height };
  const hasBars = fit === 'contain' && width !== undefined && height !== undefined;
  const isWider = part.width / part.height > size.width / size.height;
  const steps = [
    ...UPRIGHT,
    // The edges count in the pixels that a player shows, also if the stream changes its size later.
    ...(isCut ? [...scaling(shown, true), { element: 'videocrop', properties: edges }] : []),
    ...(hasBars && drawing.length > 0
      ? [...scaling(sizeFor(part, isWider ? { width } : { height }, step), false), ...drawing, ...scaling(size, true)]
      : [...scaling(size, hasBars), ...drawing]),
  ];
  return { steps, size: { width: size.width, height: size.height } };
}

/** What the options ask to be done to the pictures of a stream. Sides that are worked out are multiples of `step`. */
export function pictureChangeFor(
  stream: Stream,
  options: OutputOptions,
  step: number,
  { subtitles, watermark }: Overlays = {},
  encoding?: string,
): PictureChange {
  const ground = (subtitles ?? watermark) ? groundFor(stream.caps, encoding) : [];
  const drawing = subtitles ? [...ground, subtitles.step] : ground;
  const { steps, size } = geometry(stream, options, step, drawing);
  const shaped = steps.length === 0 && drawing.length > 0 ? [...UPRIGHT, ...drawing] : steps;
  const all = [...timing(stream, options), ...shaped, ...(watermark ? [watermark] : [])];
  return { steps: all.length > 0 ? [{ element: 'deinterlace' }, ...all] : [], size };
}
