import { declareQuery } from '@padlink/core';
import type { QueryKind } from '@padlink/core';

/** How a stream is coded, as people and FFmpeg say it. No link depends on it, so it is not in the caps. */
export interface Coding {
  /** Such as `hevc` or `pcm_s16le`. */
  readonly codec: string;
  /** Such as `High` or `HE-AAC`. */
  readonly profile?: string;
  /** Of video, such as `yuv420p10le`. */
  readonly pixelFormat?: string;
  /** The bits of a sample of lossless audio. */
  readonly depth?: number;
}

/** Asks a demuxer how a stream is coded at its start. */
export const StreamCoding: QueryKind<void, Coding> = declareQuery<Coding>('padlink/coding');
