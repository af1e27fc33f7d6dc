import { SECOND, type Structure } from '@padlink/plugin-sdk';
import { avGetPixFmtFromName, Rational, type CodecContext } from 'node-av/lib';
import { channelLayoutOf, codedLayoutOf, speakersInCaps } from '../formats/channels.js';
import { colorOf } from '../formats/colorimetry.js';

/** ADPCM caps need not state the usual depth, but FFmpeg's decoders insist on it. */
const ADPCM_DEPTH = 4;
/** Their channels lie in the order that caps promise, even before they are decoded. */
const INTERLEAVED = ['audio/x-raw', 'audio/x-alaw', 'audio/x-mulaw', 'audio/x-adpcm'];

/** Tells a decoder that is not yet open what caps say about its stream. Its timestamps will be nanoseconds. */
export function applyCaps(context: CodecContext, caps: Structure): void {
  const number = (field: string): number => caps.number(field) ?? 0;
  const pixelFormat = caps.string('av-pixel-format');
  context.pktTimebase = new Rational(1, SECOND);
  context.extraData = caps.bytes('codec_data') ?? null;
  context.codecTag = number('av-codec-tag') >>> 0;
  context.bitRate = BigInt(Math.round(number('bitrate')));
  context.bitsPerCodedSample = caps.number('depth') ?? (caps.name === 'audio/x-adpcm' ? ADPCM_DEPTH : 0);
  if (caps.name.startsWith('audio/')) {
    context.sampleRate = number('rate');
    const layoutOf = INTERLEAVED.includes(caps.name) ? channelLayoutOf : codedLayoutOf;
    if (number('channels') > 0) context.channelLayout = layoutOf(number('channels'), speakersInCaps(caps));
    context.setOption('block_align', number('block_align'));
  } else {
    Object.assign(context, { width: number('width'), height: number('height') }, colorOf(caps.string('colorimetry')));
    if (pixelFormat) context.pixelFormat = avGetPixFmtFromName(pixelFormat);
  }
}
