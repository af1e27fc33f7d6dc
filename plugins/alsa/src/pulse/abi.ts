// What is assumed of libpulse's headers, under their names. A test compiles each against them.
import type { AudioFormat } from '@padlink/plugin-sdk';

export const PA = {
  CONTEXT_NOAUTOSPAWN: 1,
  CONTEXT_READY: 4,
  CONTEXT_FAILED: 5,
  STREAM_READY: 2,
  STREAM_FAILED: 3,
  STREAM_START_CORKED: 0x1,
  STREAM_NO_REMAP_CHANNELS: 0x10,
  STREAM_ADJUST_LATENCY: 0x2000,
  STREAM_EARLY_REQUESTS: 0x4000,
  OPERATION_RUNNING: 0,
  SEEK_RELATIVE: 0,
  ERR_ACCESS: 1,
  ERR_NOENTITY: 5,
  ERR_CONNECTIONREFUSED: 6,
  ERR_TIMEOUT: 8,
  ERR_CONNECTIONTERMINATED: 11,
  ERR_KILLED: 12,
  ERR_INVALIDSERVER: 13,
  CHANNELS_MAX: 32,
  CHANNEL_POSITION_MONO: 0,
  CHANNEL_POSITION_AUX0: 12,
  RATE_MAX: 384000,
};

/** The `PA_SAMPLE_` of each sample format, best first. */
// prettier-ignore
export const FORMATS: Partial<Record<AudioFormat, readonly [name: string, value: number]>> = {
  F32LE: ['FLOAT32LE', 5], S32LE: ['S32LE', 7], S24_32LE: ['S24_32LE', 11], S24LE: ['S24LE', 9], S16LE: ['S16LE', 3],
  F32BE: ['FLOAT32BE', 6], S32BE: ['S32BE', 8], S24_32BE: ['S24_32BE', 12], S24BE: ['S24BE', 10], S16BE: ['S16BE', 4],
  U8: ['U8', 0],
};

/** Each `PA_CHANNEL_POSITION_` that caps can name, with its bit in `channel-mask`, in the order of those bits. */
// prettier-ignore
export const POSITIONS: Record<string, readonly [value: number, bit: number]> = {
  FRONT_LEFT: [1, 0], FRONT_RIGHT: [2, 1], FRONT_CENTER: [3, 2], LFE: [7, 3], REAR_LEFT: [5, 4], REAR_RIGHT: [6, 5],
  FRONT_LEFT_OF_CENTER: [8, 6], FRONT_RIGHT_OF_CENTER: [9, 7], REAR_CENTER: [4, 8],
  SIDE_LEFT: [10, 10], SIDE_RIGHT: [11, 11],
  TOP_FRONT_LEFT: [45, 12], TOP_FRONT_RIGHT: [46, 13], TOP_FRONT_CENTER: [47, 14], TOP_CENTER: [44, 15],
  TOP_REAR_LEFT: [48, 16], TOP_REAR_RIGHT: [49, 17], TOP_REAR_CENTER: [50, 20],
};
