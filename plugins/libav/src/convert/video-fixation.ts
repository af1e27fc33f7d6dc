import { Caps, Fraction, ValueList, VideoInfo, type Structure, type VideoFormat } from '@padlink/plugin-sdk';
import { avcodecFindBestPixFmtOfList } from 'node-av/lib';
import { colorimetryFor } from './colors.js';
import { storageOf } from './pictures.js';

const ASPECT = 'pixel-aspect-ratio';

/** The formats that a structure of raw video allows. */
export function formatsIn(choice: Structure): VideoFormat[] {
  const formats = choice.get('format');
  return (formats instanceof ValueList ? formats.items : [formats]) as VideoFormat[];
}

/** The one of `formats` that holds most of what `input` does. */
export function leastLossy(formats: readonly VideoFormat[], input: VideoFormat): VideoFormat {
  if (formats.includes(input)) return input;
  const best = avcodecFindBestPixFmtOfList(formats.map(storageOf), storageOf(input));
  return formats.find((format) => storageOf(format) === best) ?? formats[0];
}

/** Keeps the shape of the picture on screen: by the shape of its pixels if it may, else by its width or its height. */
function fixateSize(choice: Structure, input: VideoInfo): Structure {
  const { numerator, denominator } = input.pixelAspectRatio;
  const shape = new Fraction(input.width * numerator, input.height * denominator);
  const nearest = (field: string, wanted: number): number => choice.fixate({ [field]: wanted }).number(field) ?? wanted;
  const width = nearest('width', input.width);
  const height = nearest('height', input.height);
  const needed = new Fraction(shape.numerator * height, shape.denominator * width);
  const aspect = choice.fixate({ [ASPECT]: needed }).fraction(ASPECT) ?? needed;
  const ratio = Number(shape) / Number(aspect);
  const sizes = [
    { width: Math.round(height * ratio), height },
    { width, height: Math.round(width / ratio) },
  ];
  const size = sizes.find((each) => choice.intersect(choice.with(each))) ?? { width, height };
  return choice.with({ ...size, [ASPECT]: aspect });
}

/** The format among `choices` that keeps most of the input's colours and shape. */
export function fixateVideo(choices: Caps, inputCaps: Caps): Caps {
  const input = VideoInfo.fromCaps(inputCaps);
  const format = leastLossy(choices.structures.flatMap(formatsIn), input.format);
  const choice = choices.intersect(Caps.of('video/x-raw', { format })).first;
  const sized = new Caps([fixateSize(choice, input)]);
  const colorimetry = colorimetryFor(input, VideoInfo.fromCaps(sized));
  const fixed = sized.fixate(inputCaps.first.with({ colorimetry }));
  return fixed.with({ colorimetry: fixed.first.string('colorimetry') ?? colorimetry });
}
