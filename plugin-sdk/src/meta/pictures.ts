import { declareMeta } from '@padlink/core';

/**
 * On a frame of VP8 or VP9 whose caps have `codec-alpha`: its alpha channel, as a frame of a second stream in the same
 * codec. `Decoder` does not pass it on.
 */
export const CodecAlpha = declareMeta<Uint8Array>('padlink/codec-alpha');

/** On a decoded picture: the closed captions that came inside it, as the three-byte `cc_data` units of CTA-708. */
export const ClosedCaptions = declareMeta<Uint8Array>('padlink/closed-captions');
