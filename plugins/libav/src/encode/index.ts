import {
  Caps,
  element,
  generateFeatures,
  ValueList,
  type ElementClass,
  type ElementOptions,
} from '@padlink/plugin-sdk';
import {
  AV_CODEC_CAP_EXPERIMENTAL,
  AV_CODEC_CAP_HARDWARE,
  AV_CODEC_CAP_HYBRID,
  AVMEDIA_TYPE_AUDIO,
  AVMEDIA_TYPE_VIDEO,
} from 'node-av/constants';
import { avGetCodecName, Codec } from 'node-av/lib';
import { aac, fdkAac, otherAac } from '../codecs/aac/encoder.js';
import { aptx } from '../codecs/aptx/encoder.js';
import { av1, svtAv1 } from '../codecs/av1/encoder.js';
import { flac } from '../codecs/flac/encoder.js';
import { avGif, gif } from '../codecs/gif/encoder.js';
import { x264 } from '../codecs/h264/encoder.js';
import { x265 } from '../codecs/h265/encoder.js';
import { jpeg, png } from '../codecs/images/encoders.js';
import { jpeg2000 } from '../codecs/jpeg2000/encoder.js';
import { lame } from '../codecs/mpeg-audio/encoder.js';
import { mpegVideo } from '../codecs/mpeg-video/encoder.js';
import { opus } from '../codecs/opus/encoder.js';
import { anyAudio, anyVideo } from '../codecs/other-encoders.js';
import { sbc } from '../codecs/sbc/encoder.js';
import { codecRow } from '../codecs/table.js';
import { theora } from '../codecs/theora/encoder.js';
import { vorbis } from '../codecs/vorbis/encoder.js';
import { vp8, vp9 } from '../codecs/vpx/encoder.js';
import { wavpack } from '../codecs/wavpack/encoder.js';
import { webp } from '../codecs/webp/encoder.js';
import { pcmFormatOf } from '../formats/sample-formats.js';
import { keptByCodec } from '../mux/keeps.js';
import { AnimationEncoder } from './animation/encoder.js';
import { AudioEncoder } from './audio-encoder.js';
import { audioCapsOf, audioFormatsOf } from './audio-formats.js';
import { MultipassEncoder } from './multipass.js';
import { keptByEncoder } from './picture-abilities.js';
import type { AudioRow, VideoRow } from './row.js';
import { VideoEncoder } from './video-encoder.js';
import { videoCapsOf, videoFormatsOf } from './video-formats.js';

const VIDEO_ROWS = [x264, x265, vp8, vp9, svtAv1, av1, theora, jpeg, png, webp, gif, avGif, mpegVideo, jpeg2000];
const AUDIO_ROWS = [aac, ...otherAac, ...fdkAac, opus, vorbis, lame, flac, wavpack, aptx, sbc];
/** Names of GStreamer's encoders from other libraries. They serve launch lines, and stand beside `avenc_NAME`. */
const OTHER_NAMES: readonly unknown[] = [mpegVideo, jpeg2000, wavpack, aptx, sbc];

const UNUSABLE = AV_CODEC_CAP_HARDWARE | AV_CODEC_CAP_HYBRID | AV_CODEC_CAP_EXPERIMENTAL;
/** These output nothing, pointers, what is raw already, or packets that only a container of their own makes whole. */
// prettier-ignore
const EXCLUDED = [
  'vnull', 'anull', 'wrapped_avframe', 'rawvideo', 'libx264rgb', 'a64multi', 'a64multi5', 'apng', 'bitpacked', 'fits',
  'libjxl_anim', 'libwebp_anim', 'ljpeg', 'rv10', 'rv20', 'tta',
];

function isUsable(codec: Codec): boolean {
  const name = codec.name ?? '';
  return codec.isEncoder() && !(codec.capabilities & UNUSABLE) && !EXCLUDED.includes(name) && !pcmFormatOf(name);
}

/** The rows of an encoder: those written for it, or else `avenc_NAME`. */
function rowsOf<Row extends AudioRow | VideoRow>(
  codec: Codec,
  known: readonly Row[],
  any: (name: string, encoder: string, rank: Row['rank']) => Row,
): Row[] {
  const encoder = codec.name ?? '';
  const rows = known.filter((row) => row.encoder === encoder);
  if (rows.some((row) => !OTHER_NAMES.includes(row))) return rows;
  const isFirstChoice = Codec.findEncoder(codec.id)?.name === encoder;
  return [any(`avenc_${encoder.replace(/\W/g, '_')}`, encoder, isFirstChoice ? 'SECONDARY' : 'NONE'), ...rows];
}

/** The extensions of the codecs whose stream is a file by itself. */
const BARE_FILES: Readonly<Partial<Record<string, string[]>>> = {
  flac: ['flac'],
  ac3: ['ac3'],
  gif: ['gif'],
  webp: ['webp'],
};

/** How the element of an encoder is declared. */
export function encoderOptions(
  row: AudioRow | VideoRow,
  codec: Codec,
  type: 'audio' | 'video',
  sink: Caps,
): ElementOptions {
  const { name, rank, streamFormats, properties } = row;
  const { caps, framing } = codecRow(avGetCodecName(codec.id) ?? '', type);
  const medium = type === 'audio' ? 'Audio' : (row.src ?? caps).startsWith('image/') ? 'Video/Image' : 'Video';
  const src = Caps.parse(caps)
    .fixate()
    .with({
      ...(streamFormats && { 'stream-format': new ValueList(streamFormats) }),
      ...(framing && { [framing]: true }),
    });
  const keeps = type === 'video' ? keptByEncoder(row as VideoRow, codec) : keptByCodec(avGetCodecName(codec.id) ?? '');
  const description = `Encodes ${codec.longName ?? codec.name}`;
  const extensions = BARE_FILES[avGetCodecName(codec.id) ?? ''];
  return {
    name,
    klass: `Codec/Encoder/${medium}`,
    description,
    rank,
    sink,
    src: row.src ?? src,
    keeps,
    properties,
    extensions,
  };
}

function declareAudio(row: AudioRow, codec: Codec): ElementClass {
  return element(encoderOptions(row, codec, 'audio', audioCapsOf(row, codec)))(
    class extends AudioEncoder {
      constructor() {
        super(row, codec);
      }
    },
  );
}

function declareVideo(row: VideoRow, codec: Codec): ElementClass {
  const Base: typeof VideoEncoder = row.animation ? AnimationEncoder : row.multipass ? MultipassEncoder : VideoEncoder;
  return element(encoderOptions(row, codec, 'video', videoCapsOf(row, videoFormatsOf(row, codec))))(
    class extends Base {
      constructor() {
        super(row, codec);
      }
    },
  );
}

/** An element for each of FFmpeg's encoders that works without special hardware, on a format that caps can name. */
export const encoders = generateFeatures((only) => {
  const isWanted = ({ name }: { name: string }): boolean => (only ?? name) === name;
  return Codec.getCodecList()
    .filter(isUsable)
    .flatMap((codec) => {
      if (codec.type === AVMEDIA_TYPE_AUDIO)
        return rowsOf(codec, AUDIO_ROWS, anyAudio)
          .filter((row) => isWanted(row) && audioFormatsOf(row, codec).length > 0)
          .map((row) => declareAudio(row, codec));
      if (codec.type !== AVMEDIA_TYPE_VIDEO) return [];
      return rowsOf(codec, VIDEO_ROWS, anyVideo)
        .filter((row) => isWanted(row) && videoFormatsOf(row, codec).length > 0)
        .map((row) => declareVideo(row, codec));
    });
});
