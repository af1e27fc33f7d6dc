import { DeviceError } from './protocol.js';
import type { FrameLayout } from './protocol.js';

/** Copies a frame out of its buffers. The result is `undefined` if they hold too little. */
export type Repack = (buffers: readonly Uint8Array[]) => Uint8Array<ArrayBuffer> | undefined;

/** For a compressed frame. */
export const copyWhole: Repack = ([bytes]) => (bytes.length > 0 ? new Uint8Array(bytes) : undefined);

/** For a raw frame, whose rows the driver may pad. `strides` has one for each buffer; the last buffer holds the rest. */
export function repacker({ size, planes }: FrameLayout, strides: readonly number[]): Repack {
  let end = 0;
  const moves = planes.map((plane, index) => {
    const buffer = Math.min(index, strides.length - 1);
    const pitch = Math.floor(strides[buffer] * (plane.share / planes[buffer].share)) || plane.rowBytes;
    // With an odd width, drivers round the chroma down where the default layout rounds it up.
    const rowBytes = Math.min(plane.rowBytes, pitch);
    if (index === 0 && plane.rowBytes - pitch > 2) throw new DeviceError('bad-stride', String(pitch));
    const start = index === buffer ? 0 : end;
    end = start + pitch * plane.rows;
    return { ...plane, rowBytes, buffer, start, pitch };
  });
  return (buffers) => {
    const frame = new Uint8Array(size);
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
