import type { Structure, VideoInfo } from '@padlink/plugin-sdk';
import { colorOf } from '../formats/colorimetry.js';
import { HDR_FIELDS } from '../formats/picture-fields.js';

// Transfer functions and primaries by their numbers in ITU-T H.273, which FFmpeg and its zscale filter both use.
const BT709 = 1;
const BT2020 = 9;
const PQ = 16;
const HLG = 18;
export const LINEAR = 8;
/** BT.2020, DCI-P3 and Display P3. */
const WIDE_GAMUTS = [BT2020, 11, 12];

/** The candelas per square metre of the white of standard range, as ITU-R BT.2408 has it. */
export const WHITE = 203;
/** That of HLG's reference display, and of most PQ masters. */
const USUAL_PEAK = 1000;
const HIGHEST_PEAK = 10000;

/** The fields of caps that hold only for as long as the pictures have their transfer function and primaries. */
export const LIGHT_FIELDS = [...HDR_FIELDS, 'hdr10-plus', 'dolby-vision', 'icc-profile'];

/** What light the red, green and blue of a picture stand for. */
export interface Light {
  readonly transfer: number;
  readonly primaries: number;
}

/** The light of a picture. Players show all those of television and sRGB alike, so these count as BT.709. */
export function lightOf({ colorimetry }: Pick<VideoInfo, 'colorimetry'>): Light {
  const { colorTrc, colorPrimaries } = colorOf(colorimetry);
  const isUnstated = colorPrimaries === colorOf().colorPrimaries;
  const usual = isUnstated && [PQ, HLG].includes(colorTrc) ? BT2020 : BT709;
  return {
    transfer: [PQ, HLG, LINEAR].includes(colorTrc) ? colorTrc : BT709,
    primaries: WIDE_GAMUTS.includes(colorPrimaries) ? colorPrimaries : usual,
  };
}

/** Whether a picture can be brighter than white. */
export function isHdr(info: Pick<VideoInfo, 'colorimetry'>): boolean {
  return [PQ, HLG].includes(lightOf(info).transfer);
}

/** Whether the same red, green and blue look the same in both. */
export function sameLight(a: Pick<VideoInfo, 'colorimetry'>, b: Pick<VideoInfo, 'colorimetry'>): boolean {
  const [first, second] = [a, b].map(lightOf);
  return first.transfer === second.transfer && first.primaries === second.primaries;
}

/** The brightest that HDR pictures get, as a multiple of white: by their content, or else by their mastering display. */
export function peakOf(info: VideoInfo, stated: Structure | undefined): number {
  const part = (field: string, index: number): number => Number(stated?.string(field)?.split(':')[index]);
  const peaks = [part('content-light-level', 0), part('mastering-display-info', 8) / 10000];
  const peak = peaks.find((each) => each >= 100 && each <= HIGHEST_PEAK);
  return ((lightOf(info).transfer === PQ && peak) || USUAL_PEAK) / WHITE;
}
