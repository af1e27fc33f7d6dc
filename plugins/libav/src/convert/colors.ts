import { VideoInfo, type VideoFormat } from '@padlink/plugin-sdk';
import { AVCOL_RANGE_UNSPECIFIED, AVCOL_SPC_RGB, AVCOL_SPC_UNSPECIFIED } from 'node-av/constants';
import { colorimetryOf, colorOf, type Color } from '../formats/colorimetry.js';

/** The most rows of a standard-definition picture. */
const STANDARD_DEFINITION = 576;

/** The parts of a colour that conversion acts on. Primaries and transfer functions are left as they are. */
export type Coding = Pick<Color, 'colorRange' | 'colorSpace'>;

/** The kind of colour that a format holds. */
export function familyOf(format: VideoFormat): 'rgb' | 'grey' | 'yuv' {
  return /RGB|BGR|GBR/.test(format) ? 'rgb' : format.startsWith('GRAY') ? 'grey' : 'yuv';
}

function usualColorimetry({ format, height }: VideoInfo): string {
  return { rgb: 'sRGB', grey: '1:4:0:0', yuv: height > STANDARD_DEFINITION ? 'bt709' : 'bt601' }[familyOf(format)];
}

/** The range and matrix of a picture: what its caps say, or else what is usual for its format and size. */
export function codingOf(info: VideoInfo): Coding {
  const usual = colorOf(usualColorimetry(info));
  const { colorRange, colorSpace } = familyOf(info.format) === 'yuv' ? colorOf(info.colorimetry) : usual;
  return {
    colorRange: colorRange === AVCOL_RANGE_UNSPECIFIED ? usual.colorRange : colorRange,
    colorSpace: colorSpace === AVCOL_SPC_UNSPECIFIED || colorSpace === AVCOL_SPC_RGB ? usual.colorSpace : colorSpace,
  };
}

/** A picture of another size, and perhaps format, whose samples mean what those of `info` do. */
export function resized(info: VideoInfo, width: number, height: number, format = info.format): VideoInfo {
  return new VideoInfo({ format, width, height, colorimetry: colorimetryOf({ ...colorOf(), ...codingOf(info) }) });
}

/** Whether the same samples mean the same colours in both. */
export function sameCoding(a: VideoInfo, b: VideoInfo): boolean {
  const first = codingOf(a);
  const second = codingOf(b);
  return first.colorRange === second.colorRange && first.colorSpace === second.colorSpace;
}

/** The colorimetry for `output` that changes least. It spells out the input's, which a new size could seem to alter. */
export function colorimetryFor(input: VideoInfo, output: VideoInfo): string | undefined {
  if (familyOf(input.format) !== familyOf(output.format)) return usualColorimetry(output);
  if (input.colorimetry === undefined) return usualColorimetry(input);
  return colorimetryOf({ ...colorOf(input.colorimetry), ...codingOf(input) });
}

/** Whether a format says how opaque its pixels are. */
export function hasAlpha(format: VideoFormat): boolean {
  return /^A|(RGB|BGR|GBR)A/.test(format);
}
