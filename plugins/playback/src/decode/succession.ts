import type { Track } from './output.js';

/** For each track that leaves, the one of its type among those that arrive which takes its place. */
export function pairHeirs(leaving: readonly Track[], arriving: readonly Track[]): Map<Track, Track> {
  const heirs = new Map<Track, Track>();
  for (const track of arriving) {
    const old = leaving.find((each) => each.stream.type === track.stream.type && !heirs.has(each));
    if (old) heirs.set(old, track);
  }
  return heirs;
}

/** The tracks that could follow one that has retired: the earliest first, and of those the ones in its language. */
export function successorsOf(old: Track, free: readonly Track[]): Track[] {
  const { type, language } = old.stream;
  const turn = ({ retired, generation }: Track): number => (retired ? generation : Number.MAX_SAFE_INTEGER);
  const rank = ({ stream }: Track): number => 2 * Number(stream.language === language) + Number(stream.preferred);
  // The demuxer may be so far ahead that what comes next has retired too.
  return free
    .filter((track) => track.stream.type === type && turn(track) > old.generation)
    .sort((a, b) => turn(a) - turn(b) || rank(b) - rank(a));
}
