import {
  MAX_INT,
  MediaBuffer,
  MediaError,
  rawVideoCaps,
  type Allocation,
  type BufferInfo,
  type VideoFormat,
  type VideoInfo,
  type VideoLayout,
} from '@padlink/plugin-sdk';
import type { AVPixelFormat } from 'node-av/constants';
import type { Frame } from 'node-av/lib';
import { pixelFormatOf, VIDEO_FORMATS } from '../formats/pixel-formats.js';
import { tightSize } from '../formats/planes.js';
import { check } from '../native/ffmpeg.js';
import { FrameMemory } from '../native/frame-memory.js';
import type { Pool } from '../native/pool.js';

/** The raw video that FFmpeg can hold. */
export const PICTURE_CAPS = rawVideoCaps([...VIDEO_FORMATS, 'YV12']);

/** What `lend` reads without a copy: FFmpeg's own frames, and rows with no padding. */
export const PICTURE_ALLOCATION: Allocation = { memory: [FrameMemory.KIND], strideAlignment: 1 };

/** The most pixels that caps allow along a side. */
export const LONGEST_SIDE = Number(PICTURE_CAPS.fixate({ width: MAX_INT }).first.number('width'));

/** Whether handing such a picture to another thread costs about as much as working on it. */
export function isSmall({ width, height }: VideoInfo): boolean {
  return width * height <= 320 * 240;
}

/** FFmpeg's format that holds a picture. YV12 is held as I420, its planes swapped on the way in and out. */
export function storageOf(format: VideoFormat): AVPixelFormat {
  return pixelFormatOf(format === 'YV12' ? 'I420' : format);
}

function swapChroma(bytes: Buffer, { planes, size }: VideoInfo): Buffer {
  const first = planes[1].offset;
  const second = planes[2].offset;
  return Buffer.concat([bytes.subarray(0, first), bytes.subarray(second, size), bytes.subarray(first, second)]);
}

function withoutPadding(bytes: Buffer, layout: VideoLayout): Buffer {
  const isTight = layout.planes.every(
    ({ offset, stride, rowBytes }, index) =>
      stride === rowBytes && offset === tightSize({ planes: layout.planes.slice(0, index) }),
  );
  if (isTight) return bytes;
  const tight = Buffer.allocUnsafe(tightSize(layout));
  let to = 0;
  for (const { offset, stride, rowBytes, rows } of layout.planes) {
    for (let row = 0, from = offset; row < rows; row++, from += stride)
      to += bytes.copy(tight, to, from, from + rowBytes);
  }
  return tight;
}

/** Gives an empty frame room for a picture. */
export function allocate(
  frame: Frame,
  { format, width, height }: Pick<VideoInfo, 'format' | 'width' | 'height'>,
): void {
  Object.assign(frame, { format: storageOf(format), width, height });
  check(frame.getBuffer(), `allocate a ${width}x${height} picture`);
}

function checked(buffer: MediaBuffer, { format, width, height, size }: VideoInfo): MediaBuffer {
  if (buffer.size >= size) return buffer;
  const text = `a ${width}x${height} ${format} picture takes ${size} bytes, but the buffer has ${buffer.size}; each buffer must hold one whole picture`;
  throw new MediaError('corrupt', text);
}

/** The bytes of a buffer that must hold a picture. */
export function wholePicture(buffer: MediaBuffer, info: VideoInfo): Buffer {
  return checked(buffer, info).data;
}

/**
 * Lets an empty frame read a buffer's picture where it lies. The frame does not keep JavaScript's bytes alive, so the
 * caller must hold what is returned, and must neither write to the frame nor let FFmpeg keep it.
 */
export function lend(frame: Frame, buffer: MediaBuffer, info: VideoInfo): Buffer | undefined {
  const { format, width, height } = info;
  const native = FrameMemory.frameOf(buffer);
  if (native?.width === width && native.height === height && native.format === storageOf(format) && format !== 'YV12') {
    return void check(frame.ref(native), 'share a picture');
  }
  const given =
    format === 'YV12'
      ? { bytes: swapChroma(wholePicture(buffer, info), info), layout: info }
      : info.view(checked(buffer, info));
  const bytes = withoutPadding(given.bytes, given.layout);
  allocate(frame, info);
  // Whatever its documentation says, this only points the frame at the bytes.
  check(frame.fromBuffer(bytes), 'read a picture');
  return bytes;
}

/** Puts a buffer's picture into an empty frame for good. One that is in FFmpeg's memory already is not copied. */
export function load(frame: Frame, buffer: MediaBuffer, info: VideoInfo): void {
  const lent = lend(frame, buffer, info);
  if (!lent) return;
  // A frame that is shared gets a copy of its own when it is made writable.
  const sharer = frame.clone();
  const code = frame.makeWritable();
  sharer?.free();
  check(code, `copy a picture of ${lent.length} bytes`);
}

/** A buffer that takes over a frame. */
export function wrap(frame: Frame, info: VideoInfo, pool: Pool<Frame>, times: BufferInfo): MediaBuffer {
  const buffer = new MediaBuffer(new FrameMemory(frame, info, pool), times);
  return info.format === 'YV12' ? new MediaBuffer(swapChroma(buffer.writable(), info), times) : buffer;
}
