import { MAX_INT, type VideoFormat, type VideoInfo } from '@padlink/plugin-sdk';
import { svtAv1 } from '../codecs/av1/encoder.js';
import { x264 } from '../codecs/h264/encoder.js';
import { x265 } from '../codecs/h265/encoder.js';
import { int, type Negotiated, type Options, type Setting, type VideoRow } from '../encode/row.js';
import { CUDA, VAAPI, type Api } from './apis.js';

/** What every hardware encoder can be told, whatever its properties are called. Undefined leaves it to the encoder. */
interface Wishes {
  readonly kilobits: number | undefined;
  readonly keyframeDistance: number | undefined;
  readonly bFrames: number;
}

/** A hardware encoder, and the software one that takes the same properties. */
export interface EncoderPair {
  readonly api: Api;
  /** FFmpeg's name for the codec. */
  readonly codec: string;
  readonly hardware: VideoRow;
  readonly software: VideoRow;
}

const SHALLOW: VideoFormat[] = ['NV12', 'I420'];
const DEEP: VideoFormat[] = [...SHALLOW, 'P010_10LE', 'I420_10LE'];

/** Each codec with its word in the names of elements, and the properties of its software encoder for some wishes. */
const CODECS = [
  {
    codec: 'h264',
    word: 'h264',
    formats: SHALLOW,
    row: x264,
    values: (w: Wishes) => ({ bitrate: w.kilobits, keyIntMax: w.keyframeDistance, bframes: w.bFrames }),
  },
  {
    codec: 'hevc',
    word: 'h265',
    formats: DEEP,
    row: x265,
    values: (w: Wishes) => ({
      bitrate: w.kilobits,
      keyIntMax: w.keyframeDistance,
      optionString: `bframes=${w.bFrames}`,
    }),
  },
  {
    codec: 'av1',
    word: 'av1',
    formats: DEEP,
    row: svtAv1,
    values: (w: Wishes) => ({
      targetBitrate: w.kilobits,
      intraPeriodLength: w.keyframeDistance && w.keyframeDistance - 1,
    }),
  },
];

/** Each API with GStreamer's names for its elements and properties, and FFmpeg's for its encoders. */
const FAMILIES = [
  { api: CUDA, prefix: 'nv', suffix: 'nvenc', distance: 'gopSize', bFrames: 'bframes', fixed: { 'forced-idr': true } },
  { api: VAAPI, prefix: 'va', suffix: 'vaapi', distance: 'keyIntMax', bFrames: 'bFrames', fixed: {} },
];

function pairOf(
  family: (typeof FAMILIES)[number],
  { codec, word, formats, row, values }: (typeof CODECS)[number],
): EncoderPair {
  const hasNalUnits = codec !== 'av1';
  const properties: Record<string, Setting> = {
    bitrate: int(0, 0, 100_000, 'The bit rate in kbit/s; 0 leaves it to the encoder'),
    [family.distance]: int(
      0,
      0,
      MAX_INT,
      'The most pictures from one keyframe to the next; 0 leaves it to the encoder',
    ),
    ...(hasNalUnits && { [family.bFrames]: int(0, 0, 7, 'The most B-frames in a row') }),
  };
  const wishesOf = (set: Readonly<Record<string, unknown>>): Wishes => ({
    kilobits: Number(set.bitrate) || undefined,
    keyframeDistance: Number(set[family.distance]) || undefined,
    bFrames: Number(set[family.bFrames] ?? 0),
  });
  const hardware: VideoRow = {
    name: `${family.prefix}${word}enc`,
    encoder: `${codec}_${family.suffix}`,
    rank: 'NONE',
    formats,
    sides: [64, 8192],
    evenSides: true,
    streamFormats: hasNalUnits ? ['byte-stream'] : undefined,
    properties,
    options(set): Options {
      const { kilobits, keyframeDistance, bFrames } = wishesOf(set);
      return { b: kilobits && kilobits * 1000, g: keyframeDistance, bf: bFrames, ...family.fixed };
    },
  };
  const options = (set: Readonly<Record<string, unknown>>, negotiated: Negotiated<VideoInfo>): Options => {
    const wished: Record<string, unknown> = values(wishesOf(set));
    const all = Object.entries(row.properties).map(
      ([field, { initial }]) => [field, wished[field] ?? initial] as const,
    );
    return row.options(Object.fromEntries(all), negotiated);
  };
  return { api: family.api, codec, hardware, software: { ...hardware, encoder: row.encoder, options } };
}

/** Every hardware encoder. */
export const ENCODERS = FAMILIES.flatMap((family) => CODECS.map((codec) => pairOf(family, codec)));
