import { MediaError, VideoInfo, type Caps, type MediaBuffer, type Structure } from '@padlink/plugin-sdk';
import { AV_DISPOSITION_DEFAULT, AV_PKT_DATA_DISPLAYMATRIX, type FFDecoderCodec } from 'node-av/constants';
import {
  avChannelLayoutDefault,
  avGetCodecName,
  avGetPixFmtFromName,
  Codec,
  CodecContext,
  Rational,
  type Stream,
} from 'node-av/lib';
import { applyCaps } from '../codecs/apply-caps.js';
import { pixelFormatOf } from '../formats/pixel-formats.js';
import { tightSize } from '../formats/planes.js';
import { check } from '../native/ffmpeg.js';
import { clockRateOf, FIXED_FRAMES, frameSizeOf } from './audio-times.js';
import type { MuxFormat, TrackType } from './formats.js';
import { TIMED_TEXT_SETUP } from './payloads.js';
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
  readonly metadata: Readonly<Record<string, string>>;
  /** It is the one to play among those of its kind. */
  readonly preferred?: boolean;
  readonly displayMatrix: Buffer | undefined;
  /** The number by which the container is to know it, if that matters. */
  readonly id: number | undefined;
}

const NEEDED_FIELDS = { video: ['width', 'height'], audio: ['rate', 'channels'], subtitle: [] };
/** Codecs that cannot be decoded without their `codec_data`. */
const NEED_SETUP = ['vorbis', 'opus', 'theora', 'flac', 'alac', 'speex'];
const QUICKTIME_PICTURES: Partial<Record<string, string>> = { UYVY: '2vuy', RGB: 'raw ' };
const SUBTITLE_CLOCK = 1000;
/** Where the first header of Theora states the frame rate. */
const THEORA_RATE_AT = 22;

function complain({ name, caps }: StreamPlan, field: string): never {
  const text = `${name} needs the ${field} of its ${caps.first.name} stream; put a parser before it, or state it in the caps`;
  throw new MediaError('negotiation', text);
}

/** Theora's headers with another frame rate, which is the only clock that its stream has in Ogg. */
function theoraHeadersAt(headers: Buffer, { num, den }: Rational): Buffer {
  const changed = Buffer.from(headers);
  const at = headers.indexOf('\x80theora', 0, 'latin1') + THEORA_RATE_AT;
  if (at < THEORA_RATE_AT || at + 8 > changed.length) return headers;
  changed.writeUInt32BE(den, at);
  changed.writeUInt32BE(num, at + 4);
  return changed;
}

/** The tag of a codec whose tag says more than its name. FFmpeg chooses the others. */
function codecTagOf({ format }: MuxFormat, { codec, caps: { first } }: StreamPlan): string | number {
  if (codec === 'prores') return (first.number('av-codec-tag') ?? 0) >>> 0;
  const isQuickTime = format === 'mp4' || format === 'mov';
  const pixels = first.string('format') ?? '';
  if (codec === 'rawvideo') return (isQuickTime ? QUICKTIME_PICTURES[pixels] : pixels) ?? 0;
  return codec === 'hevc' && isQuickTime ? 'hvc1' : 0;
}

function pixelFormatNameOf(caps: Structure): string {
  const depth = caps.number('bit-depth-luma') ?? 8;
  return `yuv${(caps.string('chroma-format') ?? '420').replaceAll(':', '')}p${depth > 8 ? `${depth}le` : ''}`;
}

function describeVideo(stream: Stream, row: MuxFormat, plan: StreamPlan): void {
  const { codecpar } = stream;
  const { codec, caps, frames, displayMatrix } = plan;
  const [rate, aspect] = ['framerate', 'pixel-aspect-ratio'].map((field) => caps.first.fraction(field));
  stream.timeBase = videoTimeBase(row, rate, frames);
  if (rate?.numerator) stream.avgFrameRate = new Rational(rate.numerator, rate.denominator);
  if (aspect)
    stream.sampleAspectRatio = codecpar.sampleAspectRatio = new Rational(aspect.numerator, aspect.denominator);
  if (displayMatrix) codecpar.addCodedSideData(AV_PKT_DATA_DISPLAYMATRIX, displayMatrix);
  if (codec === 'vp9') codecpar.format = avGetPixFmtFromName(pixelFormatNameOf(caps.first));
  if (codec === 'theora' && row.countsFrames && codecpar.extradata)
    codecpar.extradata = theoraHeadersAt(codecpar.extradata, stream.timeBase);
  // FFmpeg picks the sequence header out of it.
  if (codec === 'av1' && !codecpar.extradata && frames.length > 0) codecpar.extradata = frames[0].data;
  if (codec !== 'rawvideo') return;
  const info = VideoInfo.fromCaps(caps);
  codecpar.format = pixelFormatOf(info.format);
  codecpar.bitsPerCodedSample = Math.floor((8 * tightSize(info)) / (info.width * info.height));
}

function describeAudio(stream: Stream, { format }: MuxFormat, { codec, caps, frames, priming }: StreamPlan): void {
  const { codecpar } = stream;
  const rate = clockRateOf(codec, caps);
  // FFmpeg would announce more channels in a tag that few readers of FLV know. They go by the codec_data.
  const channels = format === 'flv' ? Math.min(2, codecpar.channels) : codecpar.channels;
  stream.timeBase = new Rational(1, rate);
  Object.assign(codecpar, { sampleRate: rate, initialPadding: priming, frameSize: frameSizeOf(codec, caps, frames) });
  if (channels <= 2) codecpar.channelLayout = avChannelLayoutDefault(channels);
  const [{ duration = 0, size = 0 } = {}] = frames;
  if (duration > 0 && ['ac3', 'mp2', 'mp3'].includes(codec))
    codecpar.bitRate ||= BigInt(Math.round((8e6 * size) / duration) * 1000);
}

/** Caps that state a size of blocks if, and only if, the stream is made of those rather than of frames. */
function withBlocks(codec: string, caps: Structure): Structure {
  if (FIXED_FRAMES.includes(codec)) return caps.without('block_align');
  if (!codec.startsWith('pcm_')) return caps;
  const depth = Number(/\d+/.exec(codec)?.[0] ?? 8);
  const bits = depth * (caps.number('channels') ?? 0);
  return caps.with({ depth, block_align: bits / 8, bitrate: bits * (caps.number('rate') ?? 0) });
}

/** Tells FFmpeg's stream all that the container states about it. */
export function describeStream(stream: Stream, row: MuxFormat, plan: StreamPlan): void {
  const { type, caps } = plan;
  const name = plan.codec === 'text' ? (row.text ?? plan.codec) : plan.codec;
  const setupField = NEED_SETUP.includes(name) || caps.first.string('stream-format') === 'raw' ? ['codec_data'] : [];
  for (const field of [...NEEDED_FIELDS[type], ...setupField]) if (!caps.first.get(field)) complain(plan, field);
  // Only a codec context takes a block alignment.
  const context = new CodecContext();
  context.allocContext3(codecNamed(name));
  if (type !== 'subtitle') applyCaps(context, withBlocks(name, caps.first));
  else context.extraData = caps.first.bytes('codec_data') ?? (name === 'mov_text' ? TIMED_TEXT_SETUP : null);
  check(stream.codecpar.fromContext(context), 'describe a stream');
  context.freeContext();
  stream.codecpar.codecTag = codecTagOf(row, plan);
  if (plan.preferred) stream.disposition = AV_DISPOSITION_DEFAULT;
  if (plan.id !== undefined) stream.id = plan.id;
  if (type === 'video') describeVideo(stream, row, plan);
  else if (type === 'audio') describeAudio(stream, row, plan);
  else stream.timeBase = new Rational(1, SUBTITLE_CLOCK);
}

/** A decoder that stands for the codec of this name. */
export function codecNamed(name: string): Codec {
  const isIt = ({ id }: Codec): boolean => avGetCodecName(id) === name;
  const codec = Codec.findDecoderByName(name as FFDecoderCodec) ?? Codec.getCodecList().find(isIt);
  if (!codec) throw new MediaError('unsupported', `FFmpeg does not know the codec ${name}`);
  return codec;
}
