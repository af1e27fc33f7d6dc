import { MAX_INT, type Structure } from '@padlink/plugin-sdk';
import { hdrParameters } from '../../encode/hdr-parameters.js';
import { int, parameterText, text, videoRow, type Options } from '../../encode/row.js';

const SVT = {
  encoder: 'libsvtav1',
  formats: ['I420', 'YV12', 'I420_10LE'],
  profiles: { main: ['I420', 'YV12', 'I420_10LE'] },
  sides: [64, 8704],
} as const;

function svtOptions(
  caps: Structure,
  preset: number,
  kilobits: number,
  crf: number,
  distance: number | undefined,
  extra = '',
): Options {
  // SVT-AV1 writes its settings to standard error unless this says otherwise.
  process.env.SVT_LOG ??= '0';
  const { display, light } = hdrParameters(caps, 'values');
  return {
    preset,
    b: kilobits * 1000,
    crf: kilobits > 0 ? undefined : crf,
    g: distance,
    // Without it, a parameter that the encoder does not know is passed over.
    err_detect: 'explode',
    'svtav1-params': parameterText({ 'mastering-display': display, 'content-light': light }, extra),
  };
}

const USUAL_AV1_QUALITY = 35;
const kilobits = int(0, 0, 100_000, 'The bit rate in kbit/s; 0 keeps the quality constant instead');

/** AV1. */
export const svtAv1 = videoRow({
  ...SVT,
  name: 'svtav1enc',
  rank: 'PRIMARY',
  properties: {
    preset: int(10, 0, 13, 'Higher is faster and worse'),
    targetBitrate: kilobits,
    crf: int(USUAL_AV1_QUALITY, 1, 63, 'The quality when there is no bit rate; lower is better'),
    intraPeriodLength: int(-2, -2, MAX_INT - 1, 'The pictures between keyframes; -1 has only one, -2 about 5 seconds'),
    parametersString: text("Further options of SVT-AV1's own, as key=value:key=value"),
  },
  options: ({ preset, targetBitrate, crf, intraPeriodLength: period, parametersString }, { caps }) =>
    svtOptions(
      caps,
      preset,
      targetBitrate,
      crf,
      period < 0 ? undefined : period + 1,
      period === -1 ? `keyint=-1:${parametersString}` : parametersString,
    ),
});

/** The same encoder under the name and properties of libaom's element, for launch lines that have those. */
export const av1 = videoRow({
  ...SVT,
  name: 'av1enc',
  rank: 'SECONDARY',
  properties: {
    cpuUsed: int(8, 0, 10, 'Higher is faster and worse'),
    targetBitrate: kilobits,
    keyframeMaxDist: int(undefined, 1, MAX_INT, 'The most pictures from one keyframe to the next'),
  },
  options: ({ cpuUsed, targetBitrate, keyframeMaxDist }, { caps }) =>
    svtOptions(caps, cpuUsed + 2, targetBitrate, USUAL_AV1_QUALITY, keyframeMaxDist),
});
