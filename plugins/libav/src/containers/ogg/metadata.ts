// Vorbis comments, in FLAC and Ogg.
import { SECOND, TagReader, type TagField, type TocEntry } from '@padlink/plugin-sdk';
import type { Input } from '../../demux/reader/input.js';
import type { Notes, Scan } from '../../demux/reader/notes.js';
import { FIRST_PAGE, LONGEST_HEADER, pageSize, SEGMENTS_AT, SERIAL_AT } from './pages.js';

/** By how the first packet of a stream begins, how many bytes come before the comments in its second. */
const COMMENT_OFFSETS = Object.entries({ '\x01vorbis': 7, OpusHead: 8, '\x80theora': 7, 'Speex   ': 0, '\x7fFLAC': 4 });
/** FFmpeg reads these, as cover art. */
const PICTURE_KEY = /^(METADATA_BLOCK_PICTURE|COVERART(MIME)?)$/i;
const CHAPTER_KEY = /^CHAPTER(\d+)(\D*)$/i;

/** Where the comments begin in the second packet of a stream, given its first. */
export function commentOffsetAfter(first: Buffer): number | undefined {
  return COMMENT_OFFSETS.find(([magic]) => first.toString('latin1', 0, magic.length) === magic)?.[1];
}

function fieldsOf(comments: Buffer, notes: Notes): [string, string][] {
  const fields: [string, string][] = [];
  let at = 4 + comments.readUInt32LE(0) + 4;
  for (let count = comments.readUInt32LE(at - 4); count > 0 && at + 4 <= comments.length; count--) {
    const field = comments.subarray(at + 4, (at += 4 + comments.readUInt32LE(at)));
    const equals = field.indexOf('=');
    const key = field.toString('latin1', 0, Math.max(0, equals));
    if (key && !PICTURE_KEY.test(key)) fields.push([key, notes.decode(field.subarray(equals + 1))]);
  }
  return fields;
}

function chaptersOf(fields: [string, string][]): TocEntry[] {
  const byKey = new Map(fields.map(([key, value]) => [key.toUpperCase(), value]));
  return [...byKey].flatMap(([key, value]) => {
    const [, hours = 0, minutes, seconds] = /^(?:(\d+):)?(\d+):(\d+(?:\.\d+)?)$/.exec(value.trim()) ?? [];
    if (CHAPTER_KEY.exec(key)?.[2] !== '' || !seconds) return [];
    const start = Math.round((3600 * Number(hours) + 60 * Number(minutes) + Number(seconds)) * SECOND);
    return [{ start, tags: TagReader.translate([['title', byKey.get(`${key}NAME`) ?? '']]) }];
  });
}

/** Notes the chapters, and gives the other fields. */
export function readComments(comments: Buffer, notes: Notes): TagField[] {
  const fields = fieldsOf(comments, notes);
  notes.addChapters(chaptersOf(fields));
  return fields.filter(([key]) => !CHAPTER_KEY.test(key));
}

/** A stream whose second packet is being put together. */
interface Pending {
  readonly index: number;
  readonly offset: number;
  readonly pieces: Buffer[];
}

/** Ogg has no tags of the file, so those of its streams stand for them. A stream keeps what tells it from the others. */
function noteStreams(lists: ReadonlyMap<number, TagField[]>, notes: Notes): void {
  const all = [...lists.values()];
  const isShared = (key: string, value: unknown): boolean =>
    all.every((fields) => fields.some((field) => field[0] === key && field[1] === value));
  for (const fields of all)
    notes.add(fields.filter(([key]) => all.length === 1 || !/^(language|timecode)$/i.test(key)));
  const ofFile = notes.tags;
  for (const [index, fields] of lists) {
    const hasOwnTitle = fields.some(([key, value]) => /^title$/i.test(key) && !isShared(key, value));
    const own = Object.entries(TagReader.translate(fields, true)).filter(
      ([name, value]) =>
        name === 'language-code' ||
        (name === 'title' && hasOwnTitle) ||
        ![value].flat().every((each) => [ofFile[name]].flat().includes(each)),
    );
    notes.streamTags[index] = Object.fromEntries(own);
  }
}

/** Reads the comments of each stream. */
export const scanOgg: Scan = (input, start, notes) => {
  const lists = new Map<number, TagField[]>();
  try {
    readHeaders(input, start, notes, lists);
  } finally {
    noteStreams(lists, notes);
  }
};

function readHeaders(input: Input, start: number, notes: Notes, lists: Map<number, TagField[]>): void {
  const pending = new Map<number, Pending>();
  for (let at = start, count = 0, size; (size = pageSize(input.peek(at, LONGEST_HEADER))); at += size) {
    const page = input.peek(at, size);
    const segments = page.subarray(SEGMENTS_AT + 1, SEGMENTS_AT + 1 + page[SEGMENTS_AT]);
    const body = page.subarray(SEGMENTS_AT + 1 + segments.length);
    const serial = page.readUInt32LE(SERIAL_AT);
    const stream = pending.get(serial);
    if (page[5] & FIRST_PAGE) {
      const offset = commentOffsetAfter(body);
      if (offset !== undefined) pending.set(serial, { index: count, offset, pieces: [] });
      count++;
      continue;
    }
    // All headers come before any page that has a time.
    if (!stream && page.readBigInt64LE(6) > 0n) return;
    const last = segments.findIndex((length) => length < 255);
    const piece = last < 0 ? body : body.subarray(0, 255 * last + segments[last]);
    if (stream) notes.reserve(piece.length);
    stream?.pieces.push(piece);
    if (stream && last >= 0) {
      lists.set(stream.index, readComments(Buffer.concat(stream.pieces).subarray(stream.offset), notes));
      pending.delete(serial);
    }
    if (pending.size === 0) return;
  }
}
