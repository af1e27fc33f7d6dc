import { MILLISECOND, SECOND } from '@padlink/plugin-sdk';
import type { FragmentSample, TrackFragment } from './fragment.js';

/** A fragment that goes back further over its track's last is from another recording. */
const LONGEST_OVERLAP = 100 * MILLISECOND;
/** Times from beyond this, such as those that count from 1970, would lose their nanoseconds in a number. */
const LONGEST_EXACT = 30n * 86_400n * BigInt(SECOND);

/** A sample with its times in nanoseconds. */
export interface TimedSample {
  /** The index of its track. */
  readonly stream: number;
  readonly offset: number;
  readonly size: number;
  readonly key: boolean;
  pts: number;
  dts: number;
  readonly duration: number;
}

/** How far a track has got. */
interface Progress {
  /** The decoding time of its next sample, by its own clock and in its own ticks. */
  next: bigint;
  /** The same on the timeline. */
  end: number | undefined;
  /** How far decoding runs ahead, so that no sample is shown before it is decoded. In ticks. */
  lead: number;
}

/** Gives the samples of fragments their times: applies edit lists, counts from zero, and mends a clock that restarts. */
export class FragmentTimeline {
  /** The latest fragment's times were moved to follow on. */
  hasJumped = false;
  readonly #tracks = new Map<number, Progress>();
  /** What is taken off all times before they become numbers. */
  #epoch: bigint | undefined;
  #offset: number | undefined;

  /** With `isAbsolute`, times stay as the fragments state them. */
  constructor(private readonly isAbsolute: boolean) {}

  /** What has been added to the times that the latest fragment states. */
  get shift(): number {
    return (this.#offset ?? 0) - Number(this.#epoch ?? 0);
  }

  /** The samples of a fragment, in the order of their bytes. `isComplete` says that it has some of every track. */
  place(fragment: readonly TrackFragment[], isComplete: boolean): TimedSample[] {
    const runs = fragment.filter(({ samples }) => samples.length > 0).map((each) => this.#time(each));
    if (runs.length === 0) return [];
    const offset = this.isAbsolute ? 0 : this.#offsetFor(runs, isComplete);
    this.hasJumped = offset !== (this.#offset ?? offset);
    this.#offset = offset;
    for (const run of runs) {
      for (const sample of run) {
        sample.pts += offset;
        sample.dts += offset;
      }
      const { stream, dts, duration } = run[run.length - 1];
      this.#progressOf(stream).end = dts + duration;
    }
    return runs.flat().sort((a, b) => a.offset - b.offset);
  }

  #progressOf(index: number): Progress {
    const progress = this.#tracks.get(index) ?? { next: 0n, end: undefined, lead: 0 };
    this.#tracks.set(index, progress);
    return progress;
  }

  #time({ track, start, samples }: TrackFragment): TimedSample[] {
    const progress = this.#progressOf(track.index);
    const first = start ?? progress.next;
    const last = samples[samples.length - 1];
    progress.next = first + BigInt(last.elapsed + last.duration);
    progress.lead = samples.reduce((lead, { compositionOffset }) => Math.max(lead, -compositionOffset), progress.lead);
    const exact = ((first - track.mediaStart) * BigInt(SECOND)) / BigInt(track.timescale);
    this.#epoch ??= exact > LONGEST_EXACT ? exact : 0n;
    const base = Number(exact - this.#epoch) + track.delay;
    const timeOf = (ticks: number): number => Math.round((ticks * SECOND) / track.timescale);
    return samples.map(({ offset, size, key, elapsed, duration, compositionOffset }: FragmentSample) => ({
      stream: track.index,
      offset,
      size,
      key,
      pts: base + timeOf(elapsed + compositionOffset),
      dts: base + timeOf(elapsed - progress.lead),
      duration: timeOf(duration),
    }));
  }

  #offsetFor(runs: readonly TimedSample[][], isComplete: boolean): number {
    const firsts = runs.map(([first]) => first);
    const earliest = (time: (sample: TimedSample) => number): number =>
      firsts.reduce((least, each) => Math.min(least, time(each)), Infinity);
    const offset = this.#offset;
    // Priming stays before zero. A track that has yet to come may start before these are shown, but hardly before they are decoded.
    if (offset === undefined)
      return -Math.max(
        0,
        earliest(({ pts, dts }) => (isComplete ? pts : dts)),
      );
    const goesBack = firsts.some(
      ({ stream, dts }) => dts + offset < (this.#progressOf(stream).end ?? -Infinity) - LONGEST_OVERLAP,
    );
    if (!goesBack) return offset;
    return Math.max(...[...this.#tracks.values()].map(({ end }) => end ?? 0)) - earliest(({ dts }) => dts);
  }
}
