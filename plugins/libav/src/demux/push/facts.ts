import type { Tags } from '@padlink/plugin-sdk';
import type { SequenceFormat, VideoSignal } from '@padlink/plugin-sdk/bitstream';
import {
  AVCOL_RANGE_JPEG,
  AVCOL_RANGE_MPEG,
  AV_CHANNEL_ORDER_UNSPEC,
  AV_CODEC_ID_AAC,
  AV_CODEC_ID_AAC_LATM,
  AV_CODEC_ID_AC3,
  AV_CODEC_ID_DVB_SUBTITLE,
  AV_CODEC_ID_DVB_TELETEXT,
  AV_CODEC_ID_EAC3,
  AV_CODEC_ID_H264,
  AV_CODEC_ID_HEVC,
  AV_CODEC_ID_MP1,
  AV_CODEC_ID_MP2,
  AV_CODEC_ID_MP3,
  AV_CODEC_ID_MPEG1VIDEO,
  AV_CODEC_ID_MPEG2VIDEO,
  AV_CODEC_ID_OPUS,
} from 'node-av/constants';
import { avGetCodecName, Codec, CodecContext, Frame, Packet } from 'node-av/lib';
import { colorOf, type Color } from '../../formats/colorimetry.js';
import type { Header, Ratio, StreamFacts } from '../reader/types.js';

/** The codecs that are cut into frames without FFmpeg, by its names for them. */
const CODECS = {
  h264: { type: 'video', id: AV_CODEC_ID_H264 },
  hevc: { type: 'video', id: AV_CODEC_ID_HEVC },
  mpeg1video: { type: 'video', id: AV_CODEC_ID_MPEG1VIDEO },
  mpeg2video: { type: 'video', id: AV_CODEC_ID_MPEG2VIDEO },
  mp1: { type: 'audio', id: AV_CODEC_ID_MP1 },
  mp2: { type: 'audio', id: AV_CODEC_ID_MP2 },
  mp3: { type: 'audio', id: AV_CODEC_ID_MP3 },
  aac: { type: 'audio', id: AV_CODEC_ID_AAC },
  aac_latm: { type: 'audio', id: AV_CODEC_ID_AAC_LATM },
  ac3: { type: 'audio', id: AV_CODEC_ID_AC3 },
  eac3: { type: 'audio', id: AV_CODEC_ID_EAC3 },
  opus: { type: 'audio', id: AV_CODEC_ID_OPUS },
  dvb_subtitle: { type: 'subtitle', id: AV_CODEC_ID_DVB_SUBTITLE },
  dvb_teletext: { type: 'subtitle', id: AV_CODEC_ID_DVB_TELETEXT },
} as const;

/** A codec that has a `Framer`. */
export type FramedCodec = keyof typeof CODECS;

/** What a container says about a stream before any frame of it has come. */
export interface Declaration {
  readonly codec: FramedCodec;
  readonly codecTag?: number;
  readonly extradata?: Buffer;
  readonly tags?: Tags;
  readonly flags?: StreamFacts['flags'];
  readonly pictures?: StreamFacts['pictures'];
}

/** What the frames of a stream say about it. */
export type Format = Partial<Omit<StreamFacts, 'codec'>> & { readonly codec: FramedCodec };

/** A ratio that is not known. */
export const UNKNOWN: Ratio = { num: 0, den: 1 };
/** Anything higher is a clock rate, which some encoders state in place of a frame rate. */
const HIGHEST_FRAME_RATE = 500;

/** The facts of the stream that a container numbers `index`, as FFmpeg would give them. */
export function factsFrom(index: number, declared: Declaration, format: Format | undefined): StreamFacts {
  const { codec } = format ?? declared;
  const { type, id } = CODECS[codec];
  return {
    index,
    id: `${index}-${codec}`,
    type,
    codecTitle: Codec.findDecoder(id)?.longName ?? avGetCodecName(id) ?? codec,
    codecTag: 0,
    extradata: undefined,
    bitRate: 0,
    bitsPerSample: 0,
    blockAlign: 0,
    rate: 0,
    layout: { nbChannels: 0, order: AV_CHANNEL_ORDER_UNSPEC, mask: 0n },
    width: 0,
    height: 0,
    pixelFormat: undefined,
    pixelAspect: UNKNOWN,
    frameRate: UNKNOWN,
    color: colorOf(),
    displayMatrix: undefined,
    isDefault: false,
    flags: [],
    tags: {},
    ...declared,
    ...format,
    ...(declared.pictures && { pictures: { ...declared.pictures, ...format?.pictures } }),
  };
}

/** The header of a format that states nothing but its streams. */
export function headerOf(streams: readonly StreamFacts[]): Header {
  return { kind: 'header', streams, duration: undefined, tags: {}, chapters: [], junk: 0, isWholeFile: false };
}

/** A colour in FFmpeg's numbers, which are those of the bitstream. */
export function colorFrom({ fullRange, primaries, transfer, matrix }: VideoSignal): Color {
  const colorRange = fullRange ? AVCOL_RANGE_JPEG : AVCOL_RANGE_MPEG;
  return { colorRange, colorPrimaries: primaries, colorTrc: transfer, colorSpace: matrix } as Color;
}

/** The facts that a sequence header states. */
export function pictureFacts(
  sequence: SequenceFormat,
): Pick<StreamFacts, 'width' | 'height' | 'pixelAspect' | 'frameRate' | 'color' | 'pictures'> {
  const { width, height, pixelAspect = UNKNOWN, frameRate = UNKNOWN, signal, bitDepth, interlaced } = sequence;
  const color = signal ? colorFrom(signal) : colorOf();
  return {
    width,
    height,
    pixelAspect,
    color,
    pictures: { 'interlace-mode': interlaced ? 'mixed' : undefined, 'bit-depth-luma': bitDepth },
    frameRate: frameRate.num / frameRate.den > HIGHEST_FRAME_RATE ? UNKNOWN : frameRate,
  };
}

/** The frame rate at which frames are `interval` seconds apart, where that is rounded to a container's ticks. */
export function frameRateFor(interval: number): Ratio {
  const rate = 1 / interval;
  if (!(rate > 0.001 && rate <= HIGHEST_FRAME_RATE)) return UNKNOWN;
  const whole = Math.round(rate);
  const usual = [
    { num: whole, den: 1 },
    { num: 1000 * whole, den: 1001 },
  ];
  return (
    usual.find(({ num, den }) => Math.abs(num / den / rate - 1) < 0.0004) ?? { num: Math.round(1000 * rate), den: 1000 }
  );
}

/**
 * The format of audio and the samples in a frame of it, or nothing if this frame does not decode. Only decoding finds
 * the true rate of HE-AAC, the set-up inside LATM and the channels that E-AC-3 adds, and one frame takes no time.
 */
export function describeAudio(
  codec: FramedCodec,
  data: Buffer,
  extradata?: Buffer,
): { format: Format & { readonly rate: number }; samples: number } | undefined {
  const decoder = Codec.findDecoder(CODECS[codec].id);
  const context = new CodecContext();
  const packet = new Packet();
  const frame = new Frame();
  context.allocContext3(decoder);
  packet.alloc();
  frame.alloc();
  try {
    context.bitRate = 0n;
    if (extradata) context.extraData = extradata;
    packet.data = data;
    const failed = context.open2Sync(decoder, null) < 0 || context.sendPacketSync(packet) < 0;
    if (failed || context.receiveFrameSync(frame) < 0 || frame.sampleRate <= 0) return undefined;
    const { sampleRate: rate, channelLayout: layout, nbSamples: samples } = frame;
    const bitRate = Number(context.bitRate);
    return { format: { codec, rate, layout, bitRate, extradata: context.extraData ?? undefined }, samples };
  } finally {
    frame.free();
    packet.free();
    context.freeContext();
  }
}
