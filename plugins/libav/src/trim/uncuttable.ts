import { MediaError } from '@padlink/plugin-sdk';

/** The error for a stream that only encoding all of it can cut. `reason` goes on from "it cannot be cut, as". */
export function uncuttable(reason: string): MediaError {
  const text = `the video cannot be cut without encoding all of it, as ${reason}; decode it, and encode that`;
  return new MediaError('unsupported', text, { details: { reason } });
}
