import type { Structure, VideoInfo } from '@padlink/plugin-sdk';
import { AVCOL_RANGE_JPEG } from 'node-av/constants';
import { convertTo, type Step } from '../filter/video-graph.js';
import { blockOf } from '../formats/planes.js';
import { codingOf, depthOf, hasAlpha } from './colors.js';
import { isInterlaced } from './fields.js';
import { isHdr, lightOf, LINEAR, peakOf, sameLight, WHITE } from './light.js';

/** Below this peak there is nothing to compress, and the curve divides by nearly zero. */
const LEAST_PEAK = 1.05;

/** The step to planes of red, green and blue, with alpha if `info` has it. */
function planarRgb(info: VideoInfo, depth: '' | '16le' | 'f32le'): Step {
  return ['format', { pix_fmts: `${hasAlpha(info.format) ? 'gbrap' : 'gbrp'}${depth}` }];
}

/** Whether zscale can read or write such pictures itself. It knows neither fields nor parts of a chroma sample. */
function suitsZscale({ format, width, height }: VideoInfo, stated: Structure | undefined): boolean {
  const [across, down] = blockOf(format);
  return /^(I42|Y42B|Y444)/.test(format) && width % across === 0 && height % down === 0 && !isInterlaced(stated);
}

/**
 * The steps from the light of `input` to that of `output`, for pictures of the output's size. What is brighter than
 * standard range holds is compressed along a Möbius curve, which keeps hues, and leaves all up to 30% of white as it is.
 */
export function recolouring(input: VideoInfo, output: VideoInfo, stated: Structure | undefined): Step[] {
  if (sameLight(input, output)) return [];
  const [from, to] = [input, output].map(lightOf);
  const peak = isHdr(input) && !isHdr(output) ? peakOf(input, stated) : 1;
  const { colorSpace, colorRange } = codingOf(output);
  const isDirect = suitsZscale(output, stated) && !hasAlpha(input.format);
  const coding = isDirect && { m: colorSpace, r: colorRange === AVCOL_RANGE_JPEG ? 'full' : 'limited' };
  const steps: (Step | false)[] = [
    // Encoders would write the frame's own HDR metadata and ICC profile.
    ['sidedata', { mode: 'delete' }],
    !suitsZscale(input, stated) && planarRgb(input, '16le'),
    ['zscale', { tin: from.transfer, pin: from.primaries, t: LINEAR, p: to.primaries, npl: WHITE }],
    planarRgb(input, 'f32le'),
    peak > LEAST_PEAK && ['tonemap', { tonemap: 'mobius', desat: 0, peak }],
    ['zscale', { t: to.transfer, npl: WHITE, ...coding }],
    isDirect ? convertTo(output.format) : planarRgb(input, '16le'),
  ];
  return steps.filter((step) => step !== false);
}

/** The steps that lay a picture with alpha over black, and leave it opaque. */
export function flattening(input: VideoInfo): Step[] {
  const depth = depthOf(input.format) > 8 ? '16le' : '';
  return [planarRgb(input, depth), ['premultiply', { inplace: 1 }], ['setparams', { alpha_mode: 'straight' }]];
}
