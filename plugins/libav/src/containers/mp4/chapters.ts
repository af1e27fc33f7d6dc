// Writes chapters in both ways that players know: Apple's read a track of text, and most others Nero's list.
import { MILLISECOND, type TocEntry } from '@padlink/plugin-sdk';
import { textOf } from '../../mux/annotation.js';
import { box, listOfNumbers, numbers, wide } from './build.js';

/** Nero's list counts its chapters, and the bytes of each title, in one byte. */
export const NERO_LIMIT = 255;
const NERO_TICK = 100;
const LONGEST_TITLE = 0xffff;
const ONE = 0x10000;
const MATRIX = [ONE, 0, 0, 0, ONE, 0, 0, 0, 1 << 30];
const VERSION_1 = 1 << 24;
/** The track is part of the movie, but not enabled. */
const IN_MOVIE = 2;
const UNDETERMINED = 0x55c4;
const IS_UTF8 = box('encd', numbers(0x100));

function titleOf({ tags }: TocEntry, longest: number): Buffer {
  const title = Buffer.alloc(Math.min(longest, Buffer.byteLength(textOf(tags.title))));
  return title.subarray(0, title.write(textOf(tags.title)));
}

/** Nero's list of as many chapters as it holds. */
export function neroList(chapters: readonly TocEntry[]): Buffer {
  const entries = chapters.slice(0, NERO_LIMIT).map((chapter) => {
    const title = titleOf(chapter, NERO_LIMIT);
    return Buffer.concat([numbers(...wide(Math.round(chapter.start / NERO_TICK))), Buffer.of(title.length), title]);
  });
  return box('chpl', numbers(VERSION_1, 0), Buffer.of(entries.length), ...entries);
}

/** Where a track of chapters goes. */
export interface ChapterPlace {
  readonly id: number;
  /** The ticks in a second of the movie, and its length in nanoseconds. */
  readonly timescale: number;
  readonly duration: number;
  /** Where in the file its samples will be. */
  readonly position: number;
}

function sampleTable(lengths: readonly number[], sizes: readonly number[], position: number): Buffer {
  return box(
    'stbl',
    box('stsd', numbers(0, 1), box('text', numbers(0, 1), Buffer.alloc(44))),
    box('stts', numbers(0, lengths.length), listOfNumbers(lengths.flatMap((length) => [1, length]))),
    box('stsc', numbers(0, 1, 1, sizes.length, 1)),
    box('stsz', numbers(0, 0, sizes.length), listOfNumbers(sizes)),
    box('co64', numbers(0, 1, ...wide(position))),
  );
}

/** A track whose samples are the titles, timed in milliseconds. */
export function chapterTrack(
  chapters: readonly TocEntry[],
  { id, timescale, duration, position }: ChapterPlace,
): { track: Buffer; samples: Buffer } {
  const end = Math.min(duration, chapters.at(-1)?.stop ?? duration);
  const times = [...chapters.map(({ start }) => start), end].map((time) => Math.round(time / MILLISECOND));
  const samples = chapters.map((chapter) => {
    const title = titleOf(chapter, LONGEST_TITLE);
    return Buffer.concat([numbers(title.length).subarray(2), title, IS_UTF8]);
  });
  const length = times[chapters.length] - times[0];
  const inMovie = (time: number): number[] => wide(Math.round((time * timescale) / 1000));
  const wait = times[0] > 0 ? [...inMovie(times[0]), -1, -1, ONE] : [];
  const table = sampleTable(
    // FFmpeg ends the last chapter at the length of the samples, so that has the wait in it, which the edit cuts off.
    samples.map((_, i) => times[i + 1] - times[i] + (i === samples.length - 1 ? times[0] : 0)),
    samples.map((sample) => sample.length),
    position,
  );
  const information = box(
    'minf',
    box('gmhd', box('gmin', numbers(0, 0x408000, 0x80008000, 0)), box('text', numbers(...MATRIX))),
    box('dinf', box('dref', numbers(0, 1), box('url ', numbers(1)))),
    table,
  );
  const track = box(
    'trak',
    box(
      'tkhd',
      numbers(VERSION_1 | IN_MOVIE, 0, 0, 0, 0, id, 0, ...inMovie(times[0] + length), 0, 0, 0, 0, ...MATRIX, 0, 0),
    ),
    box('edts', box('elst', numbers(VERSION_1, wait.length > 0 ? 2 : 1, ...wait, ...inMovie(length), 0, 0, ONE))),
    box(
      'mdia',
      box('mdhd', numbers(VERSION_1, 0, 0, 0, 0, 1000, ...wide(times[0] + length), UNDETERMINED << 16)),
      box('hdlr', numbers(0, 0), Buffer.from('text'), Buffer.alloc(13)),
      information,
    ),
  );
  return { track, samples: Buffer.concat(samples) };
}
