import { declareQuery } from '@padlink/core';
import type { BufferInfo } from '@padlink/core';

/** Says whether a piece of a file ends before a frame, which is in running time. One track leads: the pictures, if any. */
export type Cutter = (frame: BufferInfo, isLead: boolean) => boolean;

/**
 * A muxer asks downstream, as a file begins, where to cut it into pieces that play by themselves. It sends an empty
 * buffer with `marker` after each but the last.
 */
export const Cuts = declareQuery<Cutter>('padlink/cuts');
