import { Caps, ValueList, VideoInfo, type Structure, type VideoFormat } from '@padlink/plugin-sdk';
import { avcodecFindBestPixFmtOfList } from 'node-av/lib';
import { colorimetryFor, suitsHdr } from './colors.js';
import { LIGHT_FIELDS, isHdr, sameLight } from './light.js';
import { storageOf } from './pictures.js';
import { fixateSize } from './sizes.js';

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

/** The colorimetries that a structure allows, or none if it allows all. */
function colorimetriesIn(choice: Structure): string[] {
  const value = choice.get('colorimetry');
  return (value instanceof ValueList ? value.items : [value]).filter((item) => typeof item === 'string');
}

/** The formats worth choosing from. Where downstream insists on HDR, those are the deep ones, if it takes any. */
function formatsFor(choice: Structure): VideoFormat[] {
  const formats = formatsIn(choice);
  const allowed = colorimetriesIn(choice);
  const mustBeHdr = allowed.length > 0 && allowed.every((colorimetry) => isHdr({ colorimetry }));
  return mustBeHdr && formats.some(suitsHdr) ? formats.filter(suitsHdr) : formats;
}

/** The colorimetry that is wanted, or else one that looks like it, or else one of standard range. */
function nearestColorimetry(allowed: readonly string[], wanted: string | undefined): string | undefined {
  if (allowed.length === 0 || allowed.some((each) => each === wanted)) return wanted;
  const alike = allowed.find((colorimetry) => sameLight({ colorimetry }, { colorimetry: wanted }));
  return alike ?? allowed.find((colorimetry) => !isHdr({ colorimetry })) ?? allowed[0];
}

/** The format among `choices` that keeps most of the input's colours and shape. */
export function fixateVideo(choices: Caps, inputCaps: Caps): Caps {
  const input = VideoInfo.fromCaps(inputCaps);
  const format = leastLossy(choices.structures.flatMap(formatsFor), input.format);
  const sized = fixateSize(choices.intersect(Caps.of('video/x-raw', { format })), input);
  const wanted = colorimetryFor(input, VideoInfo.fromCaps(new Caps([sized])));
  const colorimetry = nearestColorimetry(colorimetriesIn(sized), wanted);
  const kept = sameLight(input, { colorimetry }) ? LIGHT_FIELDS.filter((field) => sized.get(field) === undefined) : [];
  const hdr = Object.fromEntries(kept.map((field) => [field, inputCaps.first.get(field)]));
  return new Caps([sized.fixate(inputCaps.first).with({ colorimetry, ...hdr })]);
}
