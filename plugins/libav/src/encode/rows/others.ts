import { MAX_INT } from '@padlink/plugin-sdk';
import { audioRow, fixedQuality, int, real, videoRow, type AudioRow, type VideoRow } from '../row.js';

/** The bits for each pixel of each picture that give a fair result with the codecs of MPEG-4's age. */
const BITS_PER_PIXEL = 0.2;
const USUAL_FRAME_RATE = 25;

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
    options: ({ bitrate, quantizer, gopSize, maxBframes }, { info: { width, height, framerate } }) => ({
      b: bitrate || Math.ceil(width * height * (Number(framerate) || USUAL_FRAME_RATE) * BITS_PER_PIXEL),
      ...(quantizer > 0 && fixedQuality(quantizer)),
      g: gopSize,
      bf: maxBframes,
    }),
  });
}

/** The row for any encoder of sound. */
export function anyAudio(name: string, encoder: string, rank: AudioRow['rank']): AudioRow {
  return audioRow({
    name,
    encoder,
    rank,
    properties: { bitrate },
    options: (values) => ({ b: values.bitrate || undefined }),
  });
}
