import { SECOND } from '@padlink/plugin-sdk';
import type { Part } from '../../demux/reader/part.js';
import { recentSpan, type Span } from '../../demux/reader/subtitles.js';
import { all, first, headerAt, numberOf, segmentAfter } from './ebml.js';

// prettier-ignore
const ID = {
  seekHead: 0x114d9b74, seek: 0x4dbb, seekId: 0x53ab, seekPosition: 0x53ac, cluster: 0x1f43b675,
  cues: 0x1c53bb6b, point: 0xbb, time: 0xb3, positions: 0xb7, duration: 0xb2,
};
const LARGEST_INDEX = 1 << 24;
/** How far from the pictures of its time a subtitle may lie. */
const INTERLEAVE = SECOND / 2;

const known = new WeakMap<Part, Span[]>();

/** The index, which comes before the clusters or is listed there. */
function readIndex({ input, layout }: Part): Buffer | undefined {
  const content = (at: number, id: number): Buffer | undefined => {
    const header = headerAt(input, at);
    return header?.id === id ? input.peek(at + header.length, Math.min(header.size, LARGEST_INDEX)) : undefined;
  };
  const origin = segmentAfter(input, layout.start);
  if (origin === undefined) return undefined;
  for (let at = origin, header; (header = headerAt(input, at)) && header.id !== ID.cluster;) {
    const entry = all(content(at, ID.seekHead), ID.seek).find((each) => numberOf(first(each, ID.seekId)) === ID.cues);
    const index = content(entry ? origin + (numberOf(first(entry, ID.seekPosition)) ?? 0) : at, ID.cues);
    if (index) return index;
    at += header.length + header.size;
  }
  return undefined;
}

/** Only the entries for subtitles have a duration. */
function listSubtitles(part: Part): Span[] {
  const { tick } = part.played[0];
  return all(readIndex(part), ID.point).flatMap((point) => {
    const start = tick * (numberOf(first(point, ID.time)) ?? 0) - part.origin;
    const durations = all(point, ID.positions).flatMap((track) => numberOf(first(track, ID.duration)) ?? []);
    return durations.map((duration): Span => [start, start + tick * duration]);
  });
}

/** Where the subtitles lie that are showing at `time`. Not every writer puts them in the index. */
export function subtitleSpans(part: Part, time: number, isLocal: boolean): Span[] {
  const subtitles = known.get(part) ?? listSubtitles(part);
  known.set(part, subtitles);
  if (subtitles.length === 0) return recentSpan(part, time, isLocal);
  return subtitles
    .filter(([start, stop]) => start < time && stop > time)
    .map(([start]) => [start - INTERLEAVE, start + INTERLEAVE]);
}
