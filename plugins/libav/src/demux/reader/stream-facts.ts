import type { Tags } from '@padlink/plugin-sdk';
import {
  AV_DISPOSITION_ATTACHED_PIC,
  AV_DISPOSITION_DEFAULT,
  AV_NOPTS_VALUE,
  AV_PKT_DATA_DISPLAYMATRIX,
  AVMEDIA_TYPE_AUDIO,
  AVMEDIA_TYPE_SUBTITLE,
  AVMEDIA_TYPE_VIDEO,
  type AVPixelFormat,
} from 'node-av/constants';
import { avGetCodecName, avGetPixFmtName, Codec, type Stream } from 'node-av/lib';
import { flagsOf } from '../../formats/dispositions.js';
import { tagsOfStream } from './extras.js';
import { completedColor } from '../../formats/picture-fields.js';
import { pictureFieldsOf, type Declared } from './picture-facts.js';
import type { Ratio, StreamFacts } from './types.js';

const TYPES = new Map<number, StreamFacts['type']>([
  [AVMEDIA_TYPE_AUDIO, 'audio'],
  [AVMEDIA_TYPE_VIDEO, 'video'],
  [AVMEDIA_TYPE_SUBTITLE, 'subtitle'],
]);

/** Anything higher is the container's clock rate, which FFmpeg gives when it finds no frame rate. */
const HIGHEST_FRAME_RATE = 500;
/** The ticks in a second that FFmpeg gives video with no container. Such MPEG-4 has times in its frames. */
const BARE_STREAM_CLOCK = 1_200_000;

function firstKnown(...ratios: Ratio[]): Ratio {
  const known = ratios.find(({ num, den }) => num > 0 && den > 0);
  return { num: known?.num ?? 0, den: known?.den ?? 1 };
}

function frameRateOf({ startTime, timeBase, avgFrameRate, rFrameRate, codecpar }: Stream): Ratio {
  // Without a container's timestamps, the average rate is only FFmpeg's default of 25.
  const timed =
    timeBase.den === BARE_STREAM_CLOCK ? [rFrameRate, avgFrameRate] : [avgFrameRate, codecpar.frameRate, rFrameRate];
  const rates = startTime === AV_NOPTS_VALUE ? [codecpar.frameRate, avgFrameRate] : timed;
  return firstKnown(...rates.filter(({ num, den }) => num <= HIGHEST_FRAME_RATE * den));
}

/** The decoders that FFmpeg prefers for AV1 do not name its profiles. */
function profileOf(decoder: Codec | null, codec: string, number: number): string | undefined {
  if (codec === 'av1') return ['Main', 'High', 'Professional'][number];
  return decoder?.profiles?.find(({ profile }) => profile === number)?.name ?? undefined;
}

/** Whether a stream is only cover art. */
export function isCover(stream: Stream): boolean {
  return stream.hasDisposition(AV_DISPOSITION_ATTACHED_PIC);
}

/** What is known of a stream besides what FFmpeg says. */
export interface Known {
  /** The container numbers its streams, so their order means nothing. */
  readonly numbered?: boolean;
  readonly declared?: Declared;
  readonly hasAlpha?: boolean;
  readonly loops?: number;
  readonly subtitleCodec?: string;
  readonly tags?: Tags;
}

/** Describes a stream, unless it is nothing to play: cover art, an attachment, timecodes or other data. */
export function factsOf(
  stream: Stream,
  { declared, hasAlpha, loops, numbered, subtitleCodec, tags }: Known = {},
): StreamFacts | undefined {
  const parameters = stream.codecpar;
  const type = TYPES.get(parameters.codecType);
  if (!type || isCover(stream)) return undefined;
  const codec = (type === 'subtitle' ? subtitleCodec : undefined) ?? avGetCodecName(parameters.codecId) ?? 'none';
  const pixelFormat = type === 'video' ? avGetPixFmtName(parameters.format as AVPixelFormat) : null;
  const decoder = Codec.findDecoder(parameters.codecId);
  return {
    index: stream.index,
    id: `${numbered ? stream.id : stream.index}-${codec}`,
    type,
    codec,
    codecTitle: decoder?.longName ?? codec,
    profile: profileOf(decoder, codec, parameters.profile),
    depth: (type === 'audio' && parameters.bitsPerRawSample) || undefined,
    codecTag: parameters.codecTag,
    extradata: parameters.extradata ?? undefined,
    bitRate: Number(parameters.bitRate),
    bitsPerSample: parameters.bitsPerCodedSample,
    blockAlign: Number(parameters.toJSON().blockAlign ?? 0),
    rate: parameters.sampleRate,
    layout: parameters.channelLayout,
    width: parameters.width,
    height: parameters.height,
    pixelFormat: pixelFormat ?? undefined,
    pixelAspect: firstKnown(stream.sampleAspectRatio, parameters.sampleAspectRatio),
    frameRate: frameRateOf(stream),
    color: completedColor(parameters, declared?.color ?? parameters),
    pictures: type === 'video' ? pictureFieldsOf(stream, { codec, pixelFormat, declared, hasAlpha, loops }) : undefined,
    displayMatrix: parameters.getCodedSideData(AV_PKT_DATA_DISPLAYMATRIX) ?? undefined,
    isDefault: stream.hasDisposition(AV_DISPOSITION_DEFAULT),
    flags: flagsOf(stream.disposition),
    tags: tags ?? tagsOfStream(stream),
  };
}
