import { MAX_INT, type VideoInfo } from '@padlink/plugin-sdk';
import { audioRow, fixedQuality, int, real, videoRow, type AudioRow, type VideoRow } from '../encode/row.js';

/** The bits for each pixel of each picture that give a fair result with the codecs of MPEG-4's age. */
const BITS_PER_PIXEL = 0.2;
const USUAL_FRAME_RATE = 25;
/** VC-2 codes each picture alone, and fails if the bits do not cover the headers of the picture and its slices. */
const VC2_BITS = { perPixel: 3, perPicture: 2048 };

function usualBitRate(encoder: string, { width, height, framerate }: VideoInfo): number {
  const { perPixel, perPicture } = encoder === 'vc2' ? VC2_BITS : { perPixel: BITS_PER_PIXEL, perPicture: 0 };
  return Math.ceil((width * height * perPixel + perPicture) * (Number(framerate) || USUAL_FRAME_RATE));
}

const TELEPHONY = { rates: [8000], layouts: [0x4n] };
/** The limits of encoders that do not list theirs. */
const UNLISTED: Partial<Record<string, Pick<AudioRow, 'rates' | 'highestRate' | 'layouts' | 'unpositioned'>>> = {
  g722: { rates: [16000] },
  g723_1: TELEPHONY,
  g726: TELEPHONY,
  g726le: TELEPHONY,
  nellymoser: { rates: [44100, 22050, 16000, 11025, 8000] },
  roq_dpcm: { rates: [22050], layouts: [0x4n, 0x3n] },
  wavpack: { layouts: 255, unpositioned: [3, 255] },
  wmav1: { highestRate: 48000, layouts: 2 },
  wmav2: { highestRate: 48000, layouts: 2 },
};

const bitrate = int(0, 0, MAX_INT, 'The bit rate in bit/s, for a codec that has one; 0 suits the input');

/** The row for any encoder of pictures. */
export function anyVideo(name: string, encoder: string, rank: VideoRow['rank']): VideoRow {
  return videoRow({
    name,
    encoder,
    rank,
    properties: {
      bitrate,
      quantizer: real(0, 0, 100, 'A constant quantizer in place of the bit rate, for a codec that has one; 0 is none'),
      gopSize: int(undefined, 0, MAX_INT, 'The most pictures from one keyframe to the next'),
      maxBframes: int(undefined, 0, 16, 'The most B-frames in a row, for a codec that has them'),
    },
    options: ({ bitrate, quantizer, gopSize, maxBframes }, { info }) => ({
      b: bitrate || usualBitRate(encoder, info),
      ...(quantizer > 0 && fixedQuality(quantizer)),
      g: gopSize,
      bf: maxBframes,
    }),
  });
}

/** The row for any encoder of sound. */
export function anyAudio(name: string, encoder: string, rank: AudioRow['rank']): AudioRow {
  return audioRow({
    ...UNLISTED[encoder],
    name,
    encoder,
    rank,
    properties: { bitrate },
    options: (values) => ({ b: values.bitrate || undefined }),
  });
}
