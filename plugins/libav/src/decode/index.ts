import { element, generateFeatures, rawAudioCaps, rawVideoCaps, type ElementClass } from '@padlink/plugin-sdk';
import {
  AV_CODEC_CAP_EXPERIMENTAL,
  AV_CODEC_CAP_HARDWARE,
  AV_CODEC_CAP_HYBRID,
  AVMEDIA_TYPE_AUDIO,
  AVMEDIA_TYPE_VIDEO,
} from 'node-av/constants';
import { avGetCodecName, Codec } from 'node-av/lib';
import { codecRow } from '../codecs/table.js';
import { VIDEO_FORMATS } from '../formats/pixel-formats.js';
import { AUDIO_FORMATS, pcmFormatOf } from '../formats/sample-formats.js';
import { AudioDecoder } from './audio-decoder.js';
import { VideoDecoder } from './video-decoder.js';

const PREFIX = 'avdec_';
const UNUSABLE = AV_CODEC_CAP_HARDWARE | AV_CODEC_CAP_HYBRID | AV_CODEC_CAP_EXPERIMENTAL;
/** The library's own AV1 decoder only drives hardware, one takes pointers for packets, and two output nothing. */
const EXCLUDED = ['av1', 'wrapped_avframe', 'vnull', 'anull'];

/** One element to be. */
interface Offer {
  readonly name: string;
  readonly codec: Codec;
  readonly isFirstChoice: boolean;
}

function isUsable(codec: Codec): boolean {
  const name = codec.name ?? '';
  const isMedia = codec.type === AVMEDIA_TYPE_AUDIO || codec.type === AVMEDIA_TYPE_VIDEO;
  return (
    isMedia && codec.isDecoder() && !(codec.capabilities & UNUSABLE) && !EXCLUDED.includes(name) && !pcmFormatOf(name)
  );
}

function typeOf(codec: Codec): 'audio' | 'video' {
  return codec.type === AVMEDIA_TYPE_AUDIO ? 'audio' : 'video';
}

/** The elements of one of the library's decoders: `avdec_NAME`, and its well-known name if it is the first choice. */
function offersOf(codec: Codec): Offer[] {
  const isFirstChoice = Codec.findDecoder(codec.id)?.name === codec.name;
  const known = isFirstChoice ? codecRow(avGetCodecName(codec.id) ?? '', typeOf(codec)).decoder : undefined;
  const own = { name: PREFIX + codec.name?.replace(/\W/g, '_'), codec, isFirstChoice: isFirstChoice && !known };
  return known ? [{ name: known, codec, isFirstChoice }, own] : [own];
}

function declare({ name, codec, isFirstChoice }: Offer): ElementClass {
  const type = typeOf(codec);
  const sink = codecRow(avGetCodecName(codec.id) ?? '', type).caps;
  const medium = type === 'audio' ? 'Audio' : sink.startsWith('image/') ? 'Video/Image' : 'Video';
  const declaration = element({
    name,
    klass: `Codec/Decoder/${medium}`,
    description: `Decodes ${codec.longName ?? codec.name}`,
    rank: isFirstChoice ? 'PRIMARY' : 'MARGINAL',
    sink,
    src: type === 'audio' ? rawAudioCaps(AUDIO_FORMATS, true) : rawVideoCaps(VIDEO_FORMATS),
  });
  if (type === 'audio')
    return declaration(
      class extends AudioDecoder {
        protected readonly codec = codec;
      },
    );
  return declaration(
    class extends VideoDecoder {
      protected readonly codec = codec;
    },
  );
}

/** An element for each decoder of the library that works without special hardware. */
export const decoders = generateFeatures((only) =>
  Codec.getCodecList()
    .filter(isUsable)
    .flatMap(offersOf)
    .filter(({ name }) => (only ?? name) === name)
    .map(declare),
);
