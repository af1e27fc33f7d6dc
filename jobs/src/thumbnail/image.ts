import { Fraction, MediaBuffer, MediaError } from '@padlink/core';
import type { Element, Value } from '@padlink/core';
import { VideoInfo } from '@padlink/plugin-sdk';
import { draw, type Raster } from '../frames/pixels.js';
import type { Destination } from '../run/destination.js';
import type { Job } from '../run/job.js';
import { refusal } from '../run/options.js';
import type { ThumbnailOptions } from './options.js';

/** The media types of the images that can be written, by extension. */
const TYPES = new Map([
  ['jpg', 'image/jpeg'],
  ['jpeg', 'image/jpeg'],
  ['png', 'image/png'],
  ['webp', 'image/webp'],
  ['gif', 'image/gif'],
  ['bmp', 'image/bmp'],
  ['tif', 'image/tiff'],
  ['tiff', 'image/tiff'],
]);
const WITH_ALPHA = ['image/png', 'image/webp', 'image/tiff'];

/** Makes the best encoder of images with the extension of an output. Throws if it cannot do what the options ask. */
export async function encoderFor(
  { runtime }: Job,
  { extension, name }: Destination,
  { quality, background, color }: ThumbnailOptions,
): Promise<Element> {
  const type = TYPES.get(extension);
  if (!type) throw refusal(`cannot tell a format of image for ${name}; it can be ${[...TYPES.keys()].join(', ')}`);
  const factory = runtime.registry.find({ klass: 'Encoder & Image', produces: type, minRank: 'MARGINAL' }).at(0);
  if (!factory) throw new MediaError('missing-plugin', `no encoder of ${type} is installed`);
  if ([background, color].includes('transparent') && !WITH_ALPHA.includes(type))
    throw refusal(`${extension} cannot have a transparent \`${color === 'transparent' ? 'color' : 'background'}\``);
  if (quality !== undefined && !factory.properties.some((property) => property.name === 'quality'))
    throw refusal(`${extension} has no \`quality\` to choose`);
  return runtime.make(factory.name, quality === undefined ? {} : { quality: Math.round(quality) });
}

/** Writes a picture of RGB or RGBA, which is in sRGB unless it has an ICC `profile`. */
export async function writeImage(
  job: Job,
  picture: Raster,
  profile: Value | undefined,
  encoder: Element,
  destination: Destination,
): Promise<void> {
  const { runtime } = job;
  const { width, height, channels } = picture;
  const format = channels === 4 ? 'RGBA' : 'RGB';
  const info = new VideoInfo({ format, width, height, colorimetry: 'sRGB', framerate: new Fraction(0) });
  const data = Buffer.alloc(info.size);
  draw(picture, { ...picture, data, stride: info.planes[0].stride }, 0, 0);
  const caps = info.toCaps().with({ 'icc-profile': profile });
  const source = runtime.make('appsrc', { caps, input: [new MediaBuffer(data, { pts: 0 })] });
  const pipeline = await runtime.pipeline(source, runtime.make('videoconvert'), encoder, destination.makeSink());
  await job.play(pipeline, { share: 'none' }).catch((error) => Promise.reject(destination.explain(error)));
}
