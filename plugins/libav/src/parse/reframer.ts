import { MediaBuffer, type Caps } from '@padlink/plugin-sdk';

/** Brings the frames of one codec into a `stream-format`, and completes their caps from what the frames say. */
export interface Reframer {
  /** The format of the frames that `convert` gives, or undefined while the stream has yet to tell it. */
  readonly caps: Caps | undefined;
  /** Takes the format of the frames that follow, and the `stream-format` that they are to have. */
  setCaps(caps: Caps, format: string | undefined): void;
  /** Takes over a frame. One that needs no change is given back as it is, and stays in native memory. */
  convert(frame: MediaBuffer): MediaBuffer;
}

/** A frame with other bytes, which takes the place of `frame`. */
export function withBytes(frame: MediaBuffer, bytes: Buffer): MediaBuffer {
  frame.keep().release();
  return new MediaBuffer(bytes, frame);
}
