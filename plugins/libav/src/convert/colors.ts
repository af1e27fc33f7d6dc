import { VideoInfo, type VideoFormat } from '@padlink/plugin-sdk';
import { AVCOL_RANGE_UNSPECIFIED, AVCOL_SPC_BT2020_NCL, AVCOL_SPC_RGB, AVCOL_SPC_UNSPECIFIED } from 'node-av/constants';
import { colorimetryOf, colorOf, type Color } from '../formats/colorimetry.js';
import { isHdr, sameLight } from './light.js';

/** The most rows of a standard-definition picture. */
const STANDARD_DEFINITION = 576;

/** How samples stand for red, green and blue. */
export type Coding = Pick<Color, 'colorRange' | 'colorSpace'>;

/** The kind of colour that a format holds. */
export function familyOf(format: VideoFormat): 'rgb' | 'grey' | 'yuv' {
  return /RGB|BGR|GBR/.test(format) ? 'rgb' : format.startsWith('GRAY') ? 'grey' : 'yuv';
}

/** The bits of a sample, or 8 if they are fewer. */
export function depthOf(format: VideoFormat): number {
  return format.startsWith('RGBA64') ? 16 : Number(/(1[026])_?[LB]E$/.exec(format)?.[1] ?? 8);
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
  const colorimetry = colorimetryOf({ ...colorOf(info.colorimetry), ...codingOf(info) });
  return new VideoInfo({ format, width, height, colorimetry });
}

/** Whether the same samples mean the same colours in both. */
export function sameCoding(a: VideoInfo, b: VideoInfo): boolean {
  const first = codingOf(a);
  const second = codingOf(b);
  return first.colorRange === second.colorRange && first.colorSpace === second.colorSpace && sameLight(a, b);
}

/** Whether a format has the depth for HDR and is one for video. Packed RGB and grey are for screens and images. */
export function suitsHdr(format: VideoFormat): boolean {
  return /_1[026]LE$/.test(format);
}

/** HDR stays where it loses nothing, and otherwise becomes standard range. */
function hdrColorimetryFor(input: VideoInfo, output: VideoInfo): string | undefined {
  const family = familyOf(output.format);
  const color = colorOf(input.colorimetry);
  if (family === familyOf(input.format) && depthOf(output.format) >= Math.min(10, depthOf(input.format)))
    return colorimetryOf({ ...color, ...codingOf(input) });
  if (!suitsHdr(output.format)) return family === 'yuv' ? 'bt709' : usualColorimetry(output);
  const { colorRange } = colorOf(usualColorimetry(output));
  return colorimetryOf({ ...color, colorRange, colorSpace: family === 'yuv' ? AVCOL_SPC_BT2020_NCL : AVCOL_SPC_RGB });
}

/** The colorimetry for `output` that changes least. It spells out the input's, which a new size could seem to alter. */
export function colorimetryFor(input: VideoInfo, output: VideoInfo): string | undefined {
  if (isHdr(input)) return hdrColorimetryFor(input, output);
  if (familyOf(input.format) !== familyOf(output.format)) return usualColorimetry(output);
  if (input.colorimetry === undefined) return usualColorimetry(input);
  return colorimetryOf({ ...colorOf(input.colorimetry), ...codingOf(input) });
}

/** Whether a format says how opaque its pixels are. */
export function hasAlpha(format: VideoFormat): boolean {
  return /^A|(RGB|BGR|GBR)A/.test(format);
}
