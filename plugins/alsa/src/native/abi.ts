// What is assumed of libasound's headers, under their names. A test compiles each against them.
import type { AudioFormat } from '@padlink/plugin-sdk';

export const SND = {
  PCM_STREAM_PLAYBACK: 0,
  PCM_STREAM_CAPTURE: 1,
  PCM_NONBLOCK: 1,
  PCM_ACCESS_RW_INTERLEAVED: 3,
  PCM_STATE_XRUN: 4,
  PCM_STATE_SUSPENDED: 7,
  PCM_STATE_DISCONNECTED: 8,
  PCM_TYPE_HW: 0,
  CHMAP_POSITION_MASK: 0xffff,
};

/** Node's table of error numbers lacks this. */
export const ERRNO = { ESTRPIPE: 86 };

/** The byte offsets of the fields of the only two structures that are not opaque. Each field is 32 bits wide. */
export const OFFSETS = {
  snd_pcm_chmap_t: { channels: 0, pos: 4 },
  snd_pcm_chmap_query_t: { map: 4 },
};

/** The `SND_PCM_FORMAT_` of each sample format, best first. */
// prettier-ignore
export const FORMATS: Record<AudioFormat, readonly [name: string, value: number]> = {
  F32LE: ['FLOAT_LE', 14], S32LE: ['S32_LE', 10], S24_32LE: ['S24_LE', 6], S24LE: ['S24_3LE', 32], S16LE: ['S16_LE', 2],
  F64LE: ['FLOAT64_LE', 16], U32LE: ['U32_LE', 12], U24LE: ['U24_3LE', 34], U16LE: ['U16_LE', 4],
  F32BE: ['FLOAT_BE', 15], S32BE: ['S32_BE', 11], S24_32BE: ['S24_BE', 7], S24BE: ['S24_3BE', 33], S16BE: ['S16_BE', 3],
  F64BE: ['FLOAT64_BE', 17], U32BE: ['U32_BE', 13], U24BE: ['U24_3BE', 35], U16BE: ['U16_BE', 5],
  U8: ['U8', 1], S8: ['S8', 0],
};

/** Each `SND_CHMAP_` position that caps can name, with its bit in `channel-mask`. */
// prettier-ignore
export const POSITIONS: Record<string, readonly [value: number, bit: number]> = {
  FL: [3, 0], FR: [4, 1], RL: [5, 4], RR: [6, 5], FC: [7, 2], LFE: [8, 3], SL: [9, 10], SR: [10, 11], RC: [11, 8],
  FLC: [12, 6], FRC: [13, 7], RLC: [14, 26], RRC: [15, 27], FLW: [16, 24], FRW: [17, 25],
  FLH: [18, 12], FCH: [19, 14], FRH: [20, 13], TC: [21, 15], TFL: [22, 12], TFR: [23, 13], TFC: [24, 14],
  TRL: [25, 16], TRR: [26, 17], TRC: [27, 20], TSL: [30, 18], TSR: [31, 19], LLFE: [32, 3], RLFE: [33, 9],
  BC: [34, 21], BLC: [35, 22], BRC: [36, 23],
};
