import { findBoxes, FullBox } from './boxes.js';
import type { Movie, MovieTrack, SampleDefaults } from './movie.js';

/** The flags of a `tfhd` box. */
const HEADER = { baseOffset: 0x1, description: 0x2, duration: 0x8, size: 0x10, flags: 0x20, baseIsMoof: 0x20000 };
/** The flags of a `trun` box. */
const RUN = { dataOffset: 0x1, firstFlags: 0x4, duration: 0x100, size: 0x200, flags: 0x400, composition: 0x800 };
/** The flags of a sample that say that it is no sync sample, or that it depends on others. */
const NOT_KEY = 0x1010000;
/** A run can claim four billion samples in four bytes. */
const MOST_SAMPLES = 1 << 18;

/** One sample of a fragment. Times are in its track's ticks. */
export interface FragmentSample {
  /** From the start of the `moof` box. */
  readonly offset: number;
  readonly size: number;
  /** From the first sample of its `TrackFragment`. */
  readonly elapsed: number;
  readonly duration: number;
  readonly compositionOffset: number;
  readonly key: boolean;
}

/** The samples that a fragment has of one track. */
export interface TrackFragment {
  readonly track: MovieTrack;
  /** The decoding time of the first, unless they follow on from the fragment before. */
  readonly start: bigint | undefined;
  readonly samples: readonly FragmentSample[];
}

/** Adds the samples of a run, and gives the offset at which they end. */
function readRun(
  body: Buffer,
  base: number,
  next: number,
  defaults: SampleDefaults,
  samples: FragmentSample[],
  room: number,
): number {
  const run = new FullBox(body);
  const count = run.unsigned();
  if (count > room - samples.length) throw new RangeError('too many samples');
  let offset = run.flags & RUN.dataOffset ? base + run.signed() : next;
  const firstFlags = run.optional(RUN.firstFlags);
  for (let index = 0; index < count; index++) {
    const previous = samples.at(-1);
    const elapsed = previous ? previous.elapsed + previous.duration : 0;
    const duration = run.optional(RUN.duration) ?? defaults.duration;
    const size = run.optional(RUN.size) ?? defaults.size;
    const flags = run.optional(RUN.flags) ?? (index === 0 ? firstFlags : undefined) ?? defaults.flags;
    // Muxers write negative offsets in version 0 too.
    const compositionOffset = (run.optional(RUN.composition) ?? 0) | 0;
    samples.push({ offset, size, elapsed, duration, compositionOffset, key: (flags & NOT_KEY) === 0 });
    offset += size;
  }
  return offset;
}

/**
 * Reads the body of a `moof` box, and throws a `RangeError` if it is damaged. `fromFile` turns an offset in the file,
 * as some muxers state, into one from the start of the box.
 */
export function readFragment(moof: Buffer, movie: Movie, fromFile: (offset: number) => number): TrackFragment[] {
  let end = 0;
  let room = MOST_SAMPLES;
  return findBoxes(moof, 'traf').map((traf) => {
    const header = new FullBox(findBoxes(traf, 'tfhd').at(0));
    const track = movie.tracks.get(header.unsigned());
    if (!track) throw new RangeError('no such track');
    const base =
      header.flags & HEADER.baseOffset ? fromFile(Number(header.long())) : header.flags & HEADER.baseIsMoof ? 0 : end;
    header.optional(HEADER.description);
    const defaults = {
      duration: header.optional(HEADER.duration) ?? track.defaults.duration,
      size: header.optional(HEADER.size) ?? track.defaults.size,
      flags: header.optional(HEADER.flags) ?? track.defaults.flags,
    };
    const samples: FragmentSample[] = [];
    end = base;
    for (const run of findBoxes(traf, 'trun')) end = readRun(run, base, end, defaults, samples, room);
    room -= samples.length;
    const tfdt = findBoxes(traf, 'tfdt').at(0);
    return { track, start: tfdt && new FullBox(tfdt).time(), samples };
  });
}
