import type { Fact } from '@padlink/plugin-sdk';
import { avGetCodecName, type Codec } from 'node-av/lib';
import { codecRow } from '../codecs/table.js';
import { depthOf, hasAlpha } from '../convert/colors.js';
import { keptByCodec } from '../mux/keeps.js';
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

/** The facts of pictures that leave an encoder as they entered it, in its stream or only in its caps and tags. */
export function passedByEncoder(row: VideoRow, codec: Codec): Fact[] {
  const formats = row.stored ? [] : videoFormatsOf(row, codec);
  const name = codecNameOf(codec);
  const isDeep = formats.some((format) => depthOf(format) > 8);
  const depends: Partial<Record<Fact, boolean>> = {
    interlacing: name in FIELD_FLAGS,
    depth: isDeep,
    hdr: isDeep && !writesImages(codec),
    alpha: formats.some(hasAlpha),
  };
  const able = (Object.keys(depends) as Fact[]).filter((fact) => depends[fact]);
  return ['orientation', 'aspect', 'colour', 'projection', 'stereo', ...able];
}

/**
 * Those of them that need no help from a container. The colour is converted where it cannot be stated. Viewers take the
 * pixels of an image for square, whatever it says.
 */
export function keptByEncoder(row: VideoRow, codec: Codec): Fact[] {
  const inStream = keptByCodec(codecNameOf(codec)).filter((fact) => fact !== 'aspect' || !writesImages(codec));
  return passedByEncoder(row, codec).filter((fact) => [...inStream, 'colour', 'depth', 'alpha'].includes(fact));
}
