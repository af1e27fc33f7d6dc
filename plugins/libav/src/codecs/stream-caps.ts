import { AudioInfo, Bitmask, Caps, Fraction, VideoInfo, type Fields } from '@padlink/plugin-sdk';
import { avGetPixFmtFromName } from 'node-av/lib';
import type { Ratio, StreamFacts } from '../demux/reader/types.js';
import { codedSpeakersOf, speakersOf } from '../formats/channels.js';
import { colorimetryOf } from '../formats/colorimetry.js';
import { videoFormatOf } from '../formats/pixel-formats.js';
import { doublesOf, pcmFormatOf } from '../formats/sample-formats.js';
import { codecQuirks } from './quirks.js';
import { codecRow } from './table.js';

function fractionOf({ num, den }: Ratio): Fraction | undefined {
  return num > 0 ? new Fraction(num, den) : undefined;
}

/** The format of a stream whose packets are plain samples or pictures, which need no decoder. */
export function rawInfoOf(facts: StreamFacts): AudioInfo | VideoInfo | undefined {
  const { codec, rate, layout, width, height } = facts;
  const pcm = doublesOf(codec) ? 'F64LE' : pcmFormatOf(codec);
  if (pcm) return new AudioInfo({ format: pcm, rate, channels: layout.nbChannels, ...speakersOf(layout) });
  // A stated depth means a layout of AVI or QuickTime, perhaps upside down or padded, which the decoder undoes.
  if (codec !== 'rawvideo' || facts.bitsPerSample > 0) return undefined;
  if (Object.keys(facts.pictures ?? {}).some((field) => field.startsWith('crop-'))) return undefined;
  const format = videoFormatOf(avGetPixFmtFromName(facts.pixelFormat ?? ''));
  const [framerate, pixelAspectRatio] = [facts.frameRate, facts.pixelAspect].map(fractionOf);
  return (
    format &&
    new VideoInfo({ format, width, height, framerate, pixelAspectRatio, colorimetry: colorimetryOf(facts.color) })
  );
}

function audioFields({ codec, rate, layout, blockAlign, bitRate }: StreamFacts): Fields {
  // A codec that could state positions and does not has none. With plain samples it is the container that is silent.
  const unstated = layout.nbChannels > 2 && !codec.includes('pcm_') ? 0n : undefined;
  const { channelMask: mask = unstated, ambisonics } = codedSpeakersOf(layout);
  return {
    rate: rate || undefined,
    channels: layout.nbChannels || undefined,
    'channel-mask': mask === undefined ? undefined : new Bitmask(mask),
    ambisonics,
    block_align: blockAlign || undefined,
    // Only codecs with blocks of one size need it to decode.
    bitrate: (blockAlign && bitRate) || undefined,
  };
}

function videoFields({
  codec,
  width,
  height,
  frameRate,
  pixelAspect,
  color,
  pixelFormat,
  pictures,
}: StreamFacts): Fields {
  return {
    width: width || undefined,
    height: height || undefined,
    framerate: fractionOf(frameRate) ?? new Fraction(0),
    'pixel-aspect-ratio': fractionOf(pixelAspect),
    colorimetry: colorimetryOf(color),
    ...pictures,
    'av-pixel-format': codec === 'rawvideo' ? pixelFormat : undefined,
  };
}

/** The caps of a stream that `rawInfoOf` has found to be raw. Its format tells its depth and alpha. */
export function rawCapsOf(info: AudioInfo | VideoInfo, { pictures }: StreamFacts): Caps {
  return info.toCaps().with({ ...pictures, 'bit-depth-luma': undefined, 'codec-alpha': undefined });
}

/** The caps of an encoded stream. They hold all that `applyCaps` needs to set up its decoder. */
export function encodedCapsOf(facts: StreamFacts): Caps {
  const { caps, framing } = codecRow(facts.codec, facts.type);
  const named = Caps.parse(caps).fixate({ 'stream-format': codecQuirks(facts.codec).inBandFormat?.(facts.extradata) });
  if (facts.type === 'subtitle') return named.with({ codec_data: subtitleSetupOf(facts) });
  return named.with({
    ...(framing && { [framing]: true }),
    ...(facts.type === 'audio' ? audioFields(facts) : videoFields(facts)),
    depth: facts.bitsPerSample || undefined,
    'av-codec-tag': facts.codecTag | 0 || undefined,
    codec_data: facts.extradata,
  });
}

/** MP4 states the canvas of DVD subtitles apart from their palette, where a decoder or another container would miss it. */
function subtitleSetupOf({ codec, extradata, width, height }: StreamFacts): Uint8Array | undefined {
  const lacksSize = codec === 'dvd_subtitle' && width && height && !Buffer.from(extradata ?? []).includes('size:');
  return lacksSize
    ? Buffer.concat([Buffer.from(`size: ${width}x${height}\n`), extradata ?? Buffer.alloc(0)])
    : extradata;
}
