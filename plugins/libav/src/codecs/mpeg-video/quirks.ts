import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import type { MuxFormat } from '../../mux/formats.js';
import { withBytes } from '../../parse/reframer.js';
import type { CodecQuirks } from '../quirks.js';

/** Where a stream can be entered at any keyframe, each needs the headers that another container keeps apart. */
function withHeaders({ headerless }: MuxFormat, caps: Caps): ((frame: MediaBuffer) => MediaBuffer) | undefined {
  const headers = headerless ? caps.first.bytes('codec_data') : undefined;
  if (!headers) return undefined;
  const startCode = headers.subarray(0, 4);
  return (frame) =>
    frame.delta || startCode.equals(frame.data.subarray(0, 4))
      ? frame
      : withBytes(frame, Buffer.concat([headers, frame.data]));
}

/** MPEG-4 part 2. */
export const MPEG4_QUIRKS: CodecQuirks = { reorders: true, storedForm: withHeaders };

/** MPEG-1 and MPEG-2 video. */
export const MPEG2_QUIRKS: CodecQuirks = { ...MPEG4_QUIRKS, isResizable: true };
