import type { MediaBuffer } from '@padlink/core';
import type { DemuxStream } from '../source/stream-output.js';

/** A buffer for one of the streams. Its times count from the start of the media. */
export interface Packet {
  /** What `addStream` returned. */
  readonly stream: DemuxStream;
  /** The data, with its times and flags. */
  readonly buffer: MediaBuffer;
  /** The offset in the input of its first byte. A demuxer that reads ahead gives it, to be matched with its arrival. */
  readonly position?: number;
  /** What the demuxer has added to the times that the container states. With it, a `TimeMapping` is followed exactly. */
  readonly shift?: number;
  /** The sender's clock started again here, and the demuxer has made the times follow on as if it had not. */
  readonly restartsClock?: boolean;
  /** It has no times, and is not shown in the order in which it arrives, so its arrival cannot serve as its time. */
  readonly reordered?: boolean;
}

/**
 * Where the times of a demuxer's packets come from, which decides how they follow upstream's.
 *
 * - `counted`: from the frames so far. They are wrong once bytes are lost, so upstream's timestamps replace them.
 * - `stated`: from the stream, counted from its start. They stand for as long as they agree with upstream's.
 * - `absolute`: from the stream, and on the same timeline as upstream's segment, as in DASH.
 */
export type PacketTiming = 'counted' | 'stated' | 'absolute';
