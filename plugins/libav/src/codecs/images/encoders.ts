import { VideoInfo, type VideoFormat } from '@padlink/plugin-sdk';
import { fixedQuality, flag, int, videoRow } from '../../encode/row.js';
import { VIDEO_FORMATS } from '../../formats/pixel-formats.js';

/** A property that the encoders of images share. */
export const snapshot = flag(false, 'End the stream after one picture');

/** Full range and the matrix of BT.601, which is all that a JPEG file can mean. */
const JFIF = '1:4:0:0';
const JPEG_FORMATS: VideoFormat[] = ['I420', 'Y42B', 'Y444'];

/** FFmpeg's quantizer that gives about the pictures of a quality from 0 to 100 in libjpeg. */
function jpegQuantizer(quality: number): number {
  const percent = quality < 50 ? 5000 / Math.max(1, quality) : 200 - 2 * quality;
  return Math.min(31, Math.max(1, percent / 8));
}

/** JPEG. */
export const jpeg = videoRow({
  name: 'jpegenc',
  encoder: 'mjpeg',
  rank: 'PRIMARY',
  formats: [...VIDEO_FORMATS, 'YV12'],
  stored: (info) =>
    new VideoInfo({ ...info, format: JPEG_FORMATS.includes(info.format) ? info.format : 'I420', colorimetry: JFIF }),
  properties: { quality: int(85, 0, 100, 'Higher is better and larger'), snapshot },
  options: ({ quality }) => ({ ...fixedQuality(jpegQuantizer(quality)), qmin: 1 }),
});

/** PNG. */
export const png = videoRow({
  name: 'pngenc',
  encoder: 'png',
  rank: 'PRIMARY',
  properties: { compressionLevel: int(6, 0, 9, 'Higher is smaller and slower'), snapshot },
  options: ({ compressionLevel }) => ({ compression_level: compressionLevel }),
});
