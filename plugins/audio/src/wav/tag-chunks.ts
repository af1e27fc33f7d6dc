import { SECOND, TagWriter } from '@padlink/plugin-sdk';
import type { FileDescription, Tags, TocEntry } from '@padlink/plugin-sdk';
import { chunk, uint, UNKNOWN_SIZE } from './riff.js';

/** The texts of Broadcast WAV's chunk: their tags, and where they begin and end. */
export const BROADCAST_TEXTS = [
  ['description', 0, 256],
  ['ORIGINATOR', 256, 288],
  ['ORIGINATOR_REFERENCE', 288, 320],
] as const;
/** Where that chunk has the day and time of the recording, and the number of its first sample since midnight. */
export const BROADCAST_DATE = 320;
export const BROADCAST_SAMPLE = 338;
const BROADCAST_SIZE = 602;

const text = (value: Tags[string] | undefined): Buffer => Buffer.from(`${[value ?? []].flat().join(', ')}\0`);

/** Editors place a recording by its first sample. */
function broadcastChunk(tags: Tags): Buffer[] {
  const sample = Number(tags.TIME_REFERENCE);
  if (!(sample >= 0 && sample < 2 ** 48)) return [];
  const body = Buffer.alloc(BROADCAST_SIZE);
  for (const [name, start, end] of BROADCAST_TEXTS) body.write(String(tags[name] ?? ''), start, end - start);
  body.write(String(tags['creation-time'] ?? '').replace('T', ''), BROADCAST_DATE, BROADCAST_SAMPLE - BROADCAST_DATE);
  uint(8, sample).copy(body, BROADCAST_SAMPLE);
  return [chunk('bext', body)];
}

/** They are numbered as ID3's chapters are, so that a reader of both takes them for the same. */
function cueChunks(chapters: readonly TocEntry[], rate: number): Buffer[] {
  const points = chapters.map(({ start }, i) => {
    const frame = uint(4, Math.min(UNKNOWN_SIZE, Math.round((start * rate) / SECOND)));
    return Buffer.concat([uint(4, i), frame, Buffer.from('data'), Buffer.alloc(8), frame]);
  });
  const labels = chapters.flatMap(({ tags }, i) => (tags.title ? chunk('labl', uint(4, i), text(tags.title)) : []));
  const list = labels.length > 0 ? [chunk('LIST', Buffer.from('adtl'), Buffer.concat(labels))] : [];
  return points.length > 0 ? [chunk('cue ', uint(4, points.length), Buffer.concat(points)), ...list] : [];
}

/** The chunks that describe a file: an `INFO` list where that holds all its tags, and ID3 for anything more. */
export function writeTagChunks(description: FileDescription, rate: number, writer: TagWriter): Buffer {
  const { tags, chapters } = description;
  const { fields, rest } = TagWriter.fields(tags, 'riff');
  const fits = Object.keys(rest).length === 0;
  const broadcast = broadcastChunk(tags);
  const entries = [...fields].map(([id, values]) => chunk(id, text(values)));
  // FFmpeg passes over the ID3 tag of a file that has any others.
  const info =
    entries.length > 0 && (fits || broadcast.length > 0) ? [chunk('LIST', Buffer.from('INFO'), ...entries)] : [];
  const hasMore = chapters.length > 0 || 'image' in tags || [...fields.values()].some((values) => values.length > 1);
  const id3 = fits && !hasMore ? [] : [chunk('id3 ', writer.id3(description))];
  return Buffer.concat([...broadcast, ...info, ...cueChunks(chapters, rate), ...id3]);
}
