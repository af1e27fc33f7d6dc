import type { Fact } from '@padlink/plugin-sdk';
import { avGetCodecName, type Codec } from 'node-av/lib';
import { codecRow } from '../codecs/table.js';
import { depthOf, hasAlpha } from '../convert/colors.js';
import type { VideoRow } from './row.js';
import { videoFormatsOf } from './video-formats.js';

/**
 * By FFmpeg's name, the codecs that keep fields apart, each with the flags that have its encoder do so. Those without
 * flags follow the frames, or lose nothing and leave it to the container to say.
 */
export const FIELD_FLAGS: Partial<Record<string, string>> = {
  h264: '+ildct',
  mpeg2video: '+ildct+ilme',
  mpeg4: '+ildct+ilme',
  prores: '+ildct',
  dnxhd: '+ildct',
  dvvideo: '+ildct',
  ffv1: '',
  huffyuv: '',
  ffvhuff: '',
  utvideo: '',
  v210: '',
};

/** FFmpeg's name for what an encoder writes. */
export const codecNameOf = (codec: Codec): string => avGetCodecName(codec.id) ?? '';

/** Whether each packet of an encoder is an image file. */
export const writesImages = (codec: Codec): boolean => codecRow(codecNameOf(codec), 'video').caps.startsWith('image/');

/**
 * The facts of pictures that leave an encoder as they entered it, in its stream, caps or tags. The colour may also be
 * converted. An image has no container to hold what it cannot, and viewers take its pixels for square.
 */
export function keptByEncoder(row: VideoRow, codec: Codec): Fact[] {
  const formats = videoFormatsOf(row, codec);
  const isVideo = !writesImages(codec);
  const isDeep = !row.stored && formats.some((format) => depthOf(format) > 8);
  const keeps: Partial<Record<Fact, boolean>> = {
    orientation: isVideo,
    aspect: isVideo,
    interlacing: codecNameOf(codec) in FIELD_FLAGS,
    colour: true,
    depth: isDeep,
    hdr: isDeep && isVideo,
    alpha: !row.stored && formats.some(hasAlpha) && codecNameOf(codec) !== 'dnxhd',
    projection: isVideo,
    stereo: isVideo,
  };
  return (Object.keys(keeps) as Fact[]).filter((fact) => keeps[fact]);
}
