import { MediaBuffer, VideoInfo, type Structure } from '@padlink/plugin-sdk';
import { AV_FRAME_FLAG_INTERLACED, AV_FRAME_FLAG_TOP_FIELD_FIRST } from 'node-av/constants';
import type { Frame } from 'node-av/lib';
import { blockOf } from '../formats/planes.js';
import { load, wholePicture } from './pictures.js';

const FIELD_FLAGS = AV_FRAME_FLAG_INTERLACED | AV_FRAME_FLAG_TOP_FIELD_FIRST;

/** Whether some pictures of this format may be two fields. */
export function isInterlaced(format: Structure | undefined): boolean {
  return (format?.string('interlace-mode') ?? 'progressive') !== 'progressive';
}

/**
 * The flags that tell FFmpeg of the fields of a picture in this format. `own` are those of its frame, if it came in
 * one, and only they can say which pictures of a `mixed` stream are interlaced.
 */
export function fieldFlags(format: Structure | undefined, own: number | undefined): number {
  if (own !== undefined && (!format || format.string('interlace-mode') === 'mixed')) return own;
  const order = format?.string('field-order') === 'bottom-field-first' ? 0 : AV_FRAME_FLAG_TOP_FIELD_FIRST;
  return ((own ?? 0) & ~FIELD_FLAGS) | (isInterlaced(format) ? AV_FRAME_FLAG_INTERLACED | order : 0);
}

/** The rows that a picture lacks for each of its fields to have whole rows of chroma. */
export function missingRows({ format, height }: VideoInfo, stated: Structure | undefined): number {
  if (!isInterlaced(stated)) return 0;
  const [, down] = blockOf(format);
  return down === 1 ? 0 : Math.ceil(height / (2 * down)) * 2 * down - height;
}

/** Like `load`, with `missing` rows of each field's last beneath the picture, since FFmpeg's scaler reads them. */
export function loadFields(frame: Frame, buffer: MediaBuffer, info: VideoInfo, missing: number): void {
  if (missing === 0) return load(frame, buffer, info);
  const taller = new VideoInfo({ ...info, height: info.height + missing });
  const from = wholePicture(buffer, info);
  const to = Buffer.alloc(taller.size);
  taller.planes.forEach(({ offset, stride, rows }, index) => {
    const own = info.planes[index];
    for (let row = 0; row < rows; row++) {
      const same = row < own.rows ? row : Math.max(0, own.rows - 2 + ((row - own.rows) % 2));
      from.copy(to, offset + row * stride, own.offset + same * stride, own.offset + (same + 1) * stride);
    }
  });
  load(frame, new MediaBuffer(to), taller);
  frame.height = info.height;
}
