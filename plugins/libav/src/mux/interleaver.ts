import { SECOND } from '@padlink/plugin-sdk';
import type { Track } from './track.js';

/**
 * How far one input may run ahead of another that is waited for. That spares a line its queues, and covers the frames
 * that an encoder holds back.
 */
const LONGEST_LEAD = 10 * SECOND;
const MOST_QUEUED_BYTES = 128 * 1024 * 1024;

/** When the first frame that a track has queued is decoded. */
export function headTimeOf({ queue }: Track): number {
  return queue[0]?.dts ?? Infinity;
}

/** Decides which input of a muxer is read, and which is written next. */
export class Interleaver {
  tracks: Track[] = [];
  /** Until it is set, every format must be known before anything can be written. */
  hasBegun = false;

  /** The track whose queued frame comes first. */
  get earliest(): Track | undefined {
    let earliest: Track | undefined;
    for (const track of this.tracks)
      if (headTimeOf(track) < (earliest ? headTimeOf(earliest) : Infinity)) earliest = track;
    return earliest;
  }

  /** The track to write from now, if no other may yet bring an earlier frame. */
  get next(): Track | undefined {
    const { earliest } = this;
    return earliest && this.#awaited(earliest).length === 0 ? earliest : undefined;
  }

  /** A track that holds frames back during a gap, though another has queued all that it may. */
  get stalled(): Track | undefined {
    return this.#isFull ? this.tracks.find(({ isHolding, isInGap }) => isHolding && isInGap) : undefined;
  }

  /** A track that keeps the file from beginning though the others have queued all that they may. */
  get undescribed(): Track | undefined {
    if (this.hasBegun || !this.#isFull) return undefined;
    return this.tracks.find(
      (track) =>
        !track.format.first && !track.ended && (track.isInGap || track.isLate || track.bytes > MOST_QUEUED_BYTES),
    );
  }

  /** Whether a track may queue more. */
  hasRoom(track: Track): boolean {
    const { earliest } = this;
    if (!earliest || track.queue.length === 0) return true;
    if (track.bytes > MOST_QUEUED_BYTES) return false;
    const start = headTimeOf(earliest);
    const isNear = (other: Track): boolean => other.isLate || track.position - (other.reached ?? start) < LONGEST_LEAD;
    return this.#awaited(earliest).every((other) => other === track || isNear(other));
  }

  /** Stops waiting for the tracks that hold up the earliest frame, or only for the sparse ones among them. */
  giveUp(which: 'all' | 'sparse'): void {
    for (const track of this.waitedFor(which)) track.isLate = true;
  }

  /** The tracks that hold up the earliest frame, and have not been given up on. */
  waitedFor(which: 'all' | 'sparse'): Track[] {
    const { earliest } = this;
    const isSparse = ({ format, input }: Track): boolean =>
      format.type === 'subtitle' || input.pad.stream?.sparse === true;
    return (earliest ? this.#awaited(earliest) : []).filter(
      (track) => !track.isLate && (which === 'all' || isSparse(track)),
    );
  }

  get #isFull(): boolean {
    return this.tracks.some(({ bytes }) => bytes > MOST_QUEUED_BYTES);
  }

  #awaited(earliest: Track): Track[] {
    const time = headTimeOf(earliest);
    return this.tracks.filter((track) => {
      if (track.ended) return false;
      const isEmpty = track.queue.length === 0;
      if (!this.hasBegun && (!track.format.first || (isEmpty && track.isHolding))) return true;
      return isEmpty && !track.isLate && track.horizon < time;
    });
  }
}
