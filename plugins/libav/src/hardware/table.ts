import { element, type Caps, type ElementClass } from '@padlink/plugin-sdk';
import type { FFDecoderCodec } from 'node-av/constants';
import { Codec } from 'node-av/lib';
import { codecRow } from '../codecs/table.js';
import { PICTURE_CAPS } from '../convert/pictures.js';
import { VideoConvert, VideoConvertScale } from '../convert/video-converters.js';
import { encoderOptions } from '../encode/index.js';
import { videoCapsOf } from '../encode/video-formats.js';
import { CUDA, placed, placedAnywhere, VAAPI, type Api } from './apis.js';
import type { Card } from './card.js';
import { converterOn, Transfer } from './converters.js';
import { HardwareDecoder } from './decoder.js';
import { ENCODERS, type EncoderPair } from './encoder-rows.js';
import { encoderOf, HardwareEncoder } from './encoder.js';
import { tryDecoding, tryEncoding, tryScaling, tryUploading } from './trials.js';

/** One hardware element. */
export interface Row {
  readonly name: string;
  readonly api: Api;
  /** Throws unless the card does the element's work. */
  trial(card: Card): Promise<void>;
  declare(): ElementClass;
}

/** Each codec by FFmpeg's name, with its word in the names of elements, and an encoder that can make a sample. */
const DECODED = [
  { codec: 'h264', word: 'h264', title: 'H.264', sampler: 'libx264' },
  { codec: 'hevc', word: 'h265', title: 'H.265', sampler: 'libx265' },
  { codec: 'vp8', word: 'vp8', title: 'VP8', sampler: 'libvpx' },
  { codec: 'vp9', word: 'vp9', title: 'VP9', sampler: 'libvpx-vp9' },
  { codec: 'av1', word: 'av1', title: 'AV1', sampler: 'libsvtav1' },
];

/**
 * The decoders that have run on a card. They rank below software, since opening a card takes longer than most streams
 * gain, and a card patches up damaged pictures without saying so. Every other element has rank NONE.
 */
const PROVEN = ['nvh264dec', 'nvh265dec', 'nvvp8dec', 'nvvp9dec'];

function decoder(api: Api, prefix: string, { codec, word, title, sampler }: (typeof DECODED)[number]): Row {
  const name = `${prefix}${word}dec`;
  const declare = (): ElementClass =>
    element({
      name,
      klass: 'Codec/Decoder/Video/Hardware',
      description: `Decodes ${title} on a ${api.title} card`,
      rank: PROVEN.includes(name) ? 'MARGINAL' : 'NONE',
      sink: codecRow(codec, 'video').caps,
      src: placedAnywhere(PICTURE_CAPS, api),
    })(
      class extends HardwareDecoder {
        protected readonly api = api;
        protected readonly codecName = codec;
        protected readonly codec = Codec.findDecoder(Codec.findDecoderByName(codec as FFDecoderCodec)!.id)!;
      },
    );
  return { name, api, declare, trial: (card) => tryDecoding(card, codec, sampler) };
}

function converter(api: Api, name: string, resizes: boolean): Row {
  const declare = (): ElementClass =>
    element({
      name,
      klass: `Filter/Converter/Video/${resizes ? 'Scaler/' : ''}Colorspace/Hardware`,
      description: `${resizes ? 'Resizes and converts' : 'Converts'} raw video on a ${api.title} card`,
      caps: placedAnywhere(PICTURE_CAPS, api),
    })(converterOn(api, resizes ? (VideoConvertScale as unknown as typeof VideoConvert) : VideoConvert));
  // NVIDIA's driver can run FFmpeg's scaler on any card, but first compiles it for longer than a scan may take.
  return { name, api, declare, trial: api === CUDA ? tryUploading : tryScaling };
}

function transfer(api: Api, name: string, direction: 'onto' | 'off'): Row {
  const src: Caps = placed(PICTURE_CAPS, direction === 'onto' ? api : undefined);
  const declare = (): ElementClass =>
    element({
      name,
      klass: 'Filter/Video/Hardware',
      description: `Copies raw video ${direction} a ${api.title} card`,
      sink: placedAnywhere(PICTURE_CAPS, api),
      src,
    })(
      class extends Transfer {
        protected readonly api = api;
      },
    );
  return { name, api, declare, trial: tryUploading };
}

function encoder(pair: EncoderPair): Row {
  const { api, hardware, software } = pair;
  const { title } = DECODED.find(({ codec }) => codec === pair.codec)!;
  const sink = placedAnywhere(videoCapsOf(hardware, hardware.formats!), api);
  const declare = (): ElementClass =>
    element({
      ...encoderOptions(software, encoderOf(software)!, 'video', sink),
      klass: 'Codec/Encoder/Video/Hardware',
      description: `Encodes ${title} on a ${api.title} card`,
    })(
      class extends HardwareEncoder {
        constructor() {
          super(pair);
        }
      },
    );
  return { name: hardware.name, api, declare, trial: (card) => tryEncoding(card, hardware) };
}

/** Every hardware element, whether or not this machine can run it. */
export const ROWS: readonly Row[] = [
  transfer(CUDA, 'cudaupload', 'onto'),
  transfer(CUDA, 'cudadownload', 'off'),
  ...DECODED.flatMap((codec) => [decoder(CUDA, 'nv', codec), decoder(VAAPI, 'va', codec)]),
  ...ENCODERS.map(encoder),
  converter(CUDA, 'cudaconvert', false),
  converter(CUDA, 'cudascale', true),
  converter(CUDA, 'cudaconvertscale', true),
  converter(VAAPI, 'vapostproc', true),
];
