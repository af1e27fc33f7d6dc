import { declareMeta } from '@padlink/core';

/**
 * On a packet of encoded audio: how many frames of the decoded sound are not part of it, at the rate that it decodes at.
 * `start` is the encoder's priming, which may go on into later packets, and `end` its padding. `Decoder` cuts both off.
 */
export const AudioTrim = declareMeta<{ readonly start: number; readonly end: number }>('padlink/audio-trim');
