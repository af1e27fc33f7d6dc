import type { VideoInfo } from '@padlink/plugin-sdk';
import { AVCOL_RANGE_JPEG } from 'node-av/constants';
import { codingOf, depthOf, familyOf } from '../../convert/colors.js';
import { lightOf, LINEAR, sameLight, WHITE } from '../../convert/light.js';

/** Red, green and blue, each from 0 to 1. */
export type Rgb = readonly number[];

// Transfer functions, primaries and matrices go by their numbers in ITU-T H.273.
const PQ = 16;
const HLG = 18;
const BT2020 = 9;
const GAMMA = 2.4;
/** The candelas per square metre of HLG's reference display, and the exponent by which that darkens the scene. */
const HLG_PEAK = 1000;
const HLG_GAMMA = 1.2;

// prettier-ignore
const TO_BT2020 = [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.088, 0.8956]];
// prettier-ignore
const TO_P3 = [[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]];
/** The shares of red and of blue in luma. */
// prettier-ignore
const LUMA: Record<number, readonly number[]> = { 1: [0.2126, 0.0722], 4: [0.3, 0.11], 6: [0.299, 0.114], 7: [0.212, 0.087], 9: [0.2627, 0.0593] };

function lumaOf([red, green, blue]: Rgb, [kr, kb]: readonly number[]): number {
  return kr * red + (1 - kr - kb) * green + kb * blue;
}

/** The signals of ITU-R BT.2100 for light, of which white is 1. */
const CURVES: Partial<Record<number, (light: Rgb) => Rgb>> = {
  [LINEAR]: (light) => light,
  [PQ]: (light) =>
    light
      .map((each) => ((each * WHITE) / 10000) ** 0.1593017578125)
      .map((y) => ((0.8359375 + 18.8515625 * y) / (1 + 18.6875 * y)) ** 78.84375),
  [HLG](light) {
    const share = WHITE / HLG_PEAK;
    const gain = share * (share * lumaOf(light, LUMA[BT2020]) || 1) ** (1 / HLG_GAMMA - 1);
    return light
      .map((each) => each * gain)
      .map((e) => (e <= 1 / 12 ? Math.sqrt(3 * e) : 0.17883277 * Math.log(12 * e - 0.28466892) + 0.55991073));
  },
};

/**
 * What makes the colours of graphics look in a picture as they do in standard range, if they would not as they are.
 * White in HDR becomes that of paper, and not the brightest that a screen can show.
 */
export function relighting(info: VideoInfo): ((colour: Rgb) => Rgb) | undefined {
  if (sameLight(info, { colorimetry: 'bt709' })) return undefined;
  const { transfer, primaries } = lightOf(info);
  const matrix = primaries === 1 ? undefined : primaries === BT2020 ? TO_BT2020 : TO_P3;
  const encode = CURVES[transfer] ?? ((light: Rgb): Rgb => light.map((each) => each ** (1 / GAMMA)));
  return (colour) => {
    const light = colour.map((each) => each ** GAMMA);
    return encode(matrix?.map(([r, g, b]) => r * light[0] + g * light[1] + b * light[2]) ?? light);
  };
}

/** What gives a picture's samples for a colour of graphics: red, green and blue, or Y, Cb and Cr. */
export function sampling(info: VideoInfo): (colour: Rgb) => readonly number[] {
  const relight = relighting(info) ?? ((colour: Rgb): Rgb => colour);
  const { colorSpace, colorRange } = codingOf(info);
  const step = 2 ** (depthOf(info.format) - 8);
  const full = 256 * step - 1;
  if (familyOf(info.format) === 'rgb') return (colour) => relight(colour).map((each) => each * full);
  const weights = LUMA[colorSpace] ?? LUMA[6];
  const [black, lumaSpan, chromaSpan] =
    colorRange === AVCOL_RANGE_JPEG ? [0, full, full] : [16, 219, 224].map((each) => each * step);
  return (given) => {
    const colour = relight(given);
    const luma = lumaOf(colour, weights);
    const chroma = (primary: number, weight: number): number =>
      Math.min(full, 128 * step + (chromaSpan * (primary - luma)) / (2 * (1 - weight)));
    return [black + lumaSpan * luma, chroma(colour[2], weights[1]), chroma(colour[0], weights[0])];
  };
}
