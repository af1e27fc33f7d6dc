import type { CodecQuirks } from '../quirks.js';

/** AV1. FFmpeg's muxers pick the sequence header out of the first frame, if that is given as the set-up. */
export const AV1_QUIRKS: CodecQuirks = {
  isResizable: true,
  // libdav1d does not heed FFmpeg's kind of threading.
  liveDecoderOptions: { max_frame_delay: '1' },
  describe({ codecpar }, { frames }) {
    if (!codecpar.extradata && frames.length > 0) codecpar.extradata = frames[0].data;
  },
};
