import { MediaError, type Caps, type Fraction, type MediaBuffer, type StreamFlag } from '@padlink/plugin-sdk';
import {
  AV_DISPOSITION_DEFAULT,
  AV_PKT_DATA_DISPLAYMATRIX,
  type AVDisposition,
  type FFDecoderCodec,
} from 'node-av/constants';
import { avChannelLayoutDefault, avGetCodecName, Codec, CodecContext, Rational, type Stream } from 'node-av/lib';
import { applyCaps } from '../codecs/apply-caps.js';
import { codecQuirks } from '../codecs/quirks.js';
import { dispositionOf } from '../formats/dispositions.js';
import { check } from '../native/ffmpeg.js';
import { clockRateOf, frameSizeOf } from './audio-times.js';
import type { MuxFormat, TrackType } from './formats.js';
import { describePictures, holdsWhole, setFieldOrder } from './pictures.js';
import { videoTimeBase } from './time-base.js';

/** One stream of a file that is about to begin. */
export interface StreamPlan {
  /** What errors call it. */
  readonly name: string;
  readonly type: TrackType;
  readonly codec: string;
  readonly caps: Caps;
  /** Its first frames, if any have come. */
  readonly frames: readonly MediaBuffer[];
  /** The samples that a decoder drops at the start. */
  readonly priming: number;
  readonly flags?: readonly StreamFlag[];
  /** It is the one to play among those of its kind. */
  readonly preferred?: boolean;
  readonly displayMatrix: Buffer | undefined;
  /** The rate at which a track of timecode beside it is to count. */
  readonly timecodeRate?: Fraction;
  /** The number by which the container is to know it, if that matters. */
  readonly id: number | undefined;
}

const NEEDED_FIELDS = { video: ['width', 'height'], audio: ['rate', 'channels'], subtitle: [] };
const SUBTITLE_CLOCK = 1000;

function complain({ name, caps }: StreamPlan, field: string): never {
  const text = `${name} needs the ${field} of its ${caps.first.name} stream; put a parser before it, or state it in the caps`;
  throw new MediaError('negotiation', text);
}

function describeVideo(
  stream: Stream,
  row: MuxFormat,
  { caps, frames, displayMatrix, timecodeRate }: StreamPlan,
): void {
  const { codecpar } = stream;
  const [rate, aspect] = ['framerate', 'pixel-aspect-ratio'].map((field) => caps.first.fraction(field));
  stream.timeBase = videoTimeBase(row, rate, frames);
  // FFmpeg has a track of timecode count at the average rate, which those containers state nowhere else.
  const stated = timecodeRate ?? rate;
  if (stated?.numerator) stream.avgFrameRate = new Rational(stated.numerator, stated.denominator);
  if (aspect)
    stream.sampleAspectRatio = codecpar.sampleAspectRatio = new Rational(aspect.numerator, aspect.denominator);
  if (displayMatrix && holdsWhole(row, 'orientation', caps.first))
    codecpar.addCodedSideData(AV_PKT_DATA_DISPLAYMATRIX, displayMatrix);
}

function describeAudio(stream: Stream, row: MuxFormat, { codec, caps, frames, priming }: StreamPlan): void {
  const { codecpar } = stream;
  const rate = clockRateOf(codec, caps);
  const channels = Math.min(row.mostChannels ?? Infinity, codecpar.channels);
  stream.timeBase = new Rational(1, rate);
  Object.assign(codecpar, { sampleRate: rate, initialPadding: priming, frameSize: frameSizeOf(codec, caps, frames) });
  const isPlacedPair = codecpar.channels === 2 && Boolean(caps.first.bitmask('channel-mask'));
  if (channels <= 2 && !isPlacedPair) codecpar.channelLayout = avChannelLayoutDefault(channels);
}

/** Tells FFmpeg's stream all that the container states about it. */
export function describeStream(stream: Stream, row: MuxFormat, plan: StreamPlan): void {
  const { type, caps } = plan;
  const name = codecQuirks(plan.codec).storedAs?.(row) ?? plan.codec;
  const quirks = codecQuirks(name);
  const setupField = quirks.needsSetup || caps.first.string('stream-format') === 'raw' ? ['codec_data'] : [];
  for (const field of [...NEEDED_FIELDS[type], ...setupField]) if (!caps.first.get(field)) complain(plan, field);
  // Only a codec context takes a block alignment.
  const context = new CodecContext();
  context.allocContext3(codecNamed(name));
  // A size of blocks is stated if, and only if, the stream is made of those rather than of frames.
  const stated = quirks.frameSize ? caps.first.without('block_align') : caps.first;
  if (type !== 'subtitle') applyCaps(context, quirks.capsToMux?.(name, stated) ?? stated);
  else context.extraData = caps.first.bytes('codec_data') ?? quirks.usualSetup ?? null;
  if (type === 'video') setFieldOrder(context, name, caps.first);
  check(stream.codecpar.fromContext(context), 'describe a stream');
  context.freeContext();
  stream.codecpar.codecTag = row.codecTags?.[name] ?? 0;
  const flags = plan.flags?.filter((flag) => row.annotator.flags?.includes(flag)) ?? [];
  stream.disposition = (dispositionOf(flags) | (plan.preferred ? AV_DISPOSITION_DEFAULT : 0)) as AVDisposition;
  if (plan.id !== undefined) stream.id = plan.id;
  if (type === 'video') describeVideo(stream, row, plan);
  else if (type === 'audio') describeAudio(stream, row, plan);
  else stream.timeBase = new Rational(1, SUBTITLE_CLOCK);
  quirks.describe?.(stream, plan, row);
  if (type === 'video') describePictures(stream, row, caps.first);
}

/** A decoder that stands for the codec of this name. */
export function codecNamed(name: string): Codec {
  const isIt = ({ id }: Codec): boolean => avGetCodecName(id) === name;
  const codec = Codec.findDecoderByName(name as FFDecoderCodec) ?? Codec.getCodecList().find(isIt);
  if (!codec) throw new MediaError('unsupported', `FFmpeg does not know the codec ${name}`);
  return codec;
}
