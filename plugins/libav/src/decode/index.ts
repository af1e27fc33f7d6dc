import { element, generateFeatures, rawAudioCaps, rawVideoCaps, type ElementClass } from '@padlink/plugin-sdk';
import {
  AV_CODEC_CAP_EXPERIMENTAL,
  AV_CODEC_CAP_HARDWARE,
  AV_CODEC_CAP_HYBRID,
  AVMEDIA_TYPE_AUDIO,
  AVMEDIA_TYPE_VIDEO,
  type FFDecoderCodec,
} from 'node-av/constants';
import { avGetCodecName, Codec } from 'node-av/lib';
import { AptxDecoder } from '../codecs/aptx/decoder.js';
import { codecOfDecoder, codecRow } from '../codecs/table.js';
import { VIDEO_FORMATS } from '../formats/pixel-formats.js';
import { AUDIO_FORMATS, pcmFormatOf } from '../formats/sample-formats.js';
import { AudioDecoder } from './audio-decoder.js';
import { ImageDecoder } from './image-decoder.js';
import { VideoDecoder } from './video-decoder.js';

const PREFIX = 'avdec_';
const UNUSABLE = AV_CODEC_CAP_HARDWARE | AV_CODEC_CAP_HYBRID | AV_CODEC_CAP_EXPERIMENTAL;
/** FFmpeg's own AV1 decoder only drives hardware, one takes pointers for packets, and two output nothing. */
const EXCLUDED = ['av1', 'wrapped_avframe', 'vnull', 'anull'];
/** The image codecs that are decoded straight from a file's bytes. */
const SPLIT_BY_DECODER = ['mjpeg', 'png', 'webp', 'bmp'];

/** Names of GStreamer's decoders from other libraries. They serve launch lines, and are never autoplugged. */
const OTHER_NAMES: Readonly<Record<string, { readonly name: string; readonly sink?: string }>> = {
  mp3: { name: 'mpg123audiodec', sink: 'audio/mpeg, mpegversion=1, layer=[1,3]' },
  aac: { name: 'faad' },
  libfdk_aac: { name: 'fdkaacdec' },
  ac3: { name: 'a52dec' },
  dca: { name: 'dtsdec' },
  mpeg2video: { name: 'mpeg2dec', sink: 'video/mpeg, mpegversion=[1,2], systemstream=false' },
  h264: { name: 'openh264dec' },
  dvvideo: { name: 'dvdec' },
  ppm: { name: 'pnmdec', sink: 'image/x-portable-anymap' },
  libdav1d: { name: 'dav1ddec' },
  aptx: { name: 'openaptxdec', sink: 'audio/aptx-hd; audio/aptx; audio/x-av-aptx_hd; audio/x-av-aptx' },
  sbc: { name: 'sbcdec', sink: 'audio/x-sbc, parsed=true; audio/x-av-sbc' },
  jpeg2000: { name: 'openjpegdec', sink: 'image/x-jpc; video/x-av-jpeg2000' },
};

/** GStreamer's caps for a codec, which its `avdec_NAME` takes beside those of the table. */
const OTHER_CAPS: Readonly<Partial<Record<string, string>>> = { aptx: 'audio/aptx', aptx_hd: 'audio/aptx-hd' };

/** One element to be. */
interface Offer {
  readonly name: string;
  readonly codec: Codec;
  readonly rank: 'PRIMARY' | 'MARGINAL' | 'NONE';
  readonly sink?: string;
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

/** The elements of one of FFmpeg's decoders: `avdec_NAME`, and its well-known name if it is the first choice. */
function offersOf(codec: Codec): Offer[] {
  const isFirstChoice = Codec.findDecoder(codec.id)?.name === codec.name;
  const known = isFirstChoice ? codecRow(avGetCodecName(codec.id) ?? '', typeOf(codec)).decoder : undefined;
  const other = OTHER_NAMES[codec.name ?? ''];
  const name = PREFIX + codec.name?.replace(/\W/g, '_');
  const offers: Offer[] = [{ name, codec, rank: isFirstChoice && !known ? 'PRIMARY' : 'MARGINAL' }];
  if (known) offers.unshift({ name: known, codec, rank: 'PRIMARY' });
  if (other) offers.push({ ...other, codec, rank: 'NONE' });
  return offers;
}

function declare({ name, codec, rank, ...offer }: Offer): ElementClass {
  const type = typeOf(codec);
  const usual = [codecRow(avGetCodecName(codec.id) ?? '', type).caps, OTHER_CAPS[codec.name ?? ''] ?? []];
  const sink = offer.sink ?? usual.flat().join('; ');
  const medium = type === 'audio' ? 'Audio' : sink.startsWith('image/') ? 'Video/Image' : 'Video';
  const declaration = element({
    name,
    klass: `Codec/Decoder/${medium}`,
    description: `Decodes ${codec.longName ?? codec.name}`,
    rank,
    sink,
    src: type === 'audio' ? rawAudioCaps(AUDIO_FORMATS, true) : rawVideoCaps(VIDEO_FORMATS),
  });
  if (type === 'audio')
    return declaration(
      class extends (name === 'openaptxdec' ? (AptxDecoder as typeof AudioDecoder) : AudioDecoder) {
        protected readonly codec = codec;
      },
    );
  const Base: typeof VideoDecoder =
    SPLIT_BY_DECODER.includes(codec.name ?? '') || name === 'pnmdec' ? ImageDecoder : VideoDecoder;
  return declaration(
    class extends Base {
      protected readonly codec = codec;
    },
  );
}

/** The decoders that could have an element of this name. Asking FFmpeg about all takes longer than opening a file. */
function codecsFor(element: string): Codec[] {
  const [other] = Object.entries(OTHER_NAMES).find(([, { name }]) => name === element) ?? [];
  const guesses = [element.replace(PREFIX, ''), other, codecOfDecoder(element)];
  const named = guesses.flatMap((name) => (name && Codec.findDecoderByName(name as FFDecoderCodec)) || []);
  const fitting = named.find((codec) => isUsable(codec) && offersOf(codec).some(({ name }) => name === element));
  return fitting ? [fitting] : Codec.getCodecList();
}

/** An element for each of FFmpeg's decoders that works without special hardware. */
export const decoders = generateFeatures((only) =>
  (only === undefined ? Codec.getCodecList() : codecsFor(only))
    .filter(isUsable)
    .flatMap(offersOf)
    .filter(({ name }) => (only ?? name) === name)
    .map(declare),
);
