import type { VideoPlane } from '@padlink/plugin-sdk';
import { DeviceError } from './protocol.js';
import type { FrameLayout } from './protocol.js';

/** Copies a frame out of its buffers. The result is `undefined` if they hold too little. */
export type Repack = (buffers: readonly Uint8Array[]) => Uint8Array<ArrayBuffer> | undefined;

/** For a compressed frame. */
export const copyWhole: Repack = ([bytes]) => (bytes.length > 0 ? new Uint8Array(bytes) : undefined);

/** A plane, and where the driver has it: in which buffer, from which byte, with rows how far apart. */
type Move = VideoPlane & Readonly<Record<'buffer' | 'start' | 'pitch', number>>;

/** `strides` has one for each buffer; the last buffer holds the rest. */
function movesOf({ planes }: FrameLayout, strides: readonly number[]): Move[] {
  let end = 0;
  return planes.map((plane, index) => {
    const buffer = Math.min(index, strides.length - 1);
    const pitch = Math.floor(strides[buffer] * (plane.share / planes[buffer].share)) || plane.rowBytes;
    // With an odd width, drivers round the chroma down where the default layout rounds it up.
    const rowBytes = Math.min(plane.rowBytes, pitch);
    if (index === 0 && plane.rowBytes - pitch > 2) throw new DeviceError('bad-stride', String(pitch));
    const start = index === buffer ? 0 : end;
    end = start + pitch * plane.rows;
    return { ...plane, rowBytes, buffer, start, pitch };
  });
}

/** For a raw frame, whose rows the driver may pad. */
export function repacker(layout: FrameLayout, strides: readonly number[]): Repack {
  const moves = movesOf(layout, strides);
  return (buffers) => {
    const frame = new Uint8Array(layout.size);
    for (const { buffer, start, pitch, offset, stride, rowBytes, rows } of moves) {
      const source = buffers[buffer].subarray(start);
      const length = pitch * (rows - 1) + rowBytes;
      if (source.length < length) return undefined;
      if (pitch === stride) frame.set(source.subarray(0, length), offset);
      else {
        for (let row = 0; row < rows; row++)
          frame.set(source.subarray(row * pitch, row * pitch + rowBytes), offset + row * stride);
      }
    }
    return frame;
  };
}

/** Copies a frame into its buffers, and returns how many bytes of each are in use. */
export type Pack = (frame: Uint8Array, buffers: readonly Uint8Array[]) => number[];

/** For a compressed frame. */
export const packWhole: Pack = (frame, [buffer]) => {
  if (frame.length > buffer.length)
    throw new DeviceError('too-large', `${frame.length} bytes, and it has room for ${buffer.length}`);
  buffer.set(frame);
  return [frame.length];
};

/** For a raw frame. */
export function packer(layout: FrameLayout, strides: readonly number[]): Pack {
  const moves = movesOf(layout, strides);
  return (frame, buffers) => {
    const used: number[] = [];
    for (const { buffer, start, pitch, offset, stride, rowBytes, rows } of moves) {
      for (let row = 0; row < rows; row++)
        buffers[buffer].set(
          frame.subarray(offset + row * stride, offset + row * stride + rowBytes),
          start + row * pitch,
        );
      used[buffer] = Math.min(start + rows * pitch, buffers[buffer].length);
    }
    return used;
  };
}
