import { isUtf8 } from 'node:buffer';
import { SECOND, TagReader, type TagField, type TocEntry } from '@padlink/plugin-sdk';
import type { Input } from '../../demux/reader/input.js';
import type { Notes, Scan } from '../../demux/reader/notes.js';
import { cutTrackOf } from './cut-cues.js';
import { LAST_ROWS, lastPictureOf } from './last-picture.js';

/** Where the content of a box lies. */
interface Box {
  readonly type: string;
  readonly start: number;
  readonly end: number;
}

const UTF8 = 1;
const UTF16 = 2;
const PAIRS = new Map(Object.entries({ trkn: 'track', disk: 'disc' }));
const INTEGERS = [21, 22];
const FLOAT = 23;
/** Items that are numbers, although some writers give them no type. */
const NUMBERED = ['tmpo', 'tvsn', 'tves', 'cpil'];
/** Smaller codes are those of the Macintosh's languages, whose text is in their own encodings. */
const FIRST_ISO_LANGUAGE = 0x400;
/** Nero's chapters count in these many nanoseconds. */
const NERO_TICK = 100;
/** Boxes of metadata that are not read, by their types or UUIDs. */
const UNREAD = [
  [/^(XMP_|be7acfcb97a942e89c71999491e3afac)$/, 'the XMP data'],
  [/^(CNTH|MVTG|NCDT|PANA|TAGS|GPMF|smta|gps )$/, "the camera's own data"],
] as const;
const MOST_CHAPTERS = 10_000;
const TIME_BOXES = ['mdia/minf/stbl/stts', 'mdia/minf/stbl/ctts', 'edts/elst'];
/** The times of about a day of pictures. */
const LARGEST_TABLE = 32 * 1024 * 1024;

/** The boxes of an MP4 file, read only as far as they are asked for. */
class Boxes {
  constructor(
    readonly input: Input,
    readonly notes: Notes,
  ) {}

  *inside({ start, end }: Omit<Box, 'type'>): Generator<Box> {
    for (let at = start, header; at + 8 <= end && (header = this.input.peek(at, 16)).length >= 8;) {
      const short = header.readUInt32BE(0);
      const size = short === 1 ? Number(header.readBigUInt64BE(8)) : short || end - at;
      if (size < 8) return;
      const type = header.toString('latin1', 4, 8);
      yield { type, start: at + (short === 1 ? 16 : 8), end: Math.min(end, (at += size)) };
    }
  }

  /** The first box at a path such as `mdia/mdhd`. */
  find(parent: Omit<Box, 'type'> | undefined, path: string): Box | undefined {
    const [type, ...rest] = path.split('/');
    for (const box of parent ? this.inside(parent) : []) {
      if (box.type === type) return rest.length > 0 ? this.find(box, rest.join('/')) : box;
    }
    return undefined;
  }

  read(box: Box | undefined): Buffer {
    return box ? this.notes.take(this.input, box.start, box.end - box.start) : Buffer.alloc(0);
  }

  /** The number that follows the times of creation and change in a header box. */
  numberAfterTimes(box: Box | undefined): number {
    const bytes = this.read(box);
    return bytes.readUInt32BE(bytes[0] === 1 ? 20 : 12);
  }
}

function itemFields(boxes: Boxes, item: Box, keys: readonly string[]): TagField[] {
  // FFmpeg reads the cover.
  if (item.type === 'covr') {
    boxes.notes.reserve(item.end - item.start);
    return [];
  }
  const listed = item.type.startsWith('\0') ? keys[Buffer.from(item.type, 'latin1').readUInt32BE() - 1] : item.type;
  const key = item.type === '----' ? boxes.read(boxes.find(item, 'name')).toString('utf8', 4) : listed;
  // FFmpeg knows the numbered genres.
  if (!key || key === 'gnre') return [];
  const values = [...boxes.inside(item)].filter(({ type }) => type === 'data').map((box) => boxes.read(box));
  return values.flatMap((data): TagField[] => {
    const type = data[3];
    const value = data.subarray(8);
    const pair = PAIRS.get(key);
    if (pair) return value.length < 6 ? [] : [[pair, `${value.readUInt16BE(2)}/${value.readUInt16BE(4)}`]];
    if (INTEGERS.includes(type) || (type !== UTF8 && NUMBERED.includes(key)))
      return [
        [
          key,
          value
            .subarray(0, 8)
            .reduce((sum, byte) => sum * 256n + BigInt(byte), 0n)
            .toString(),
        ],
      ];
    if (type === FLOAT && value.length === 4) return [[key, Number(value.readFloatBE().toPrecision(7))]];
    if (type !== UTF8 && type !== UTF16) return [];
    return [[key, type === UTF8 ? boxes.notes.decode(value) : new TextDecoder('utf-16be').decode(value)]];
  });
}

function readItems(boxes: Boxes, meta: Box): void {
  // ISO's box has a version before its children, and QuickTime's has none.
  const start = meta.start + (boxes.input.text(meta.start + 4, 4) === 'hdlr' ? 0 : 4);
  const list = boxes.find({ ...meta, start }, 'ilst');
  const table = boxes.find({ ...meta, start }, 'keys');
  const keys = [...(table ? boxes.inside({ ...table, start: table.start + 8 }) : [])].map((key) =>
    boxes.read(key).toString(),
  );
  const fields = [...(list ? boxes.inside(list) : [])].flatMap((item) => itemFields(boxes, item, keys));
  const gapless = fields.find(([key]) => key === 'iTunSMPB')?.[1];
  boxes.notes.sampleCount ??= parseInt(String(gapless).trim().split(/\s+/)[3], 16) || undefined;
  boxes.notes.add(fields);
}

/** QuickTime's older tags, each of which is a text with its length and language. */
function readTexts(boxes: Boxes, userData: Box | undefined): void {
  const texts = [...(userData ? boxes.inside(userData) : [])].flatMap((box): TagField[] => {
    const bytes = box.type.startsWith('©') ? boxes.read(box) : Buffer.alloc(0);
    if (bytes.length < 4 || bytes.readUInt16BE() > bytes.length - 4 || bytes.toString('latin1', 4, 8) === 'data')
      return [];
    const isUnicode = bytes.readUInt16BE(2) >= FIRST_ISO_LANGUAGE;
    const text = bytes.subarray(4, 4 + bytes.readUInt16BE());
    return [
      [box.type, isUnicode || isUtf8(text) ? boxes.notes.decode(text) : new TextDecoder('macintosh').decode(text)],
    ];
  });
  boxes.notes.add(texts);
}

function noteUnread(boxes: Boxes, parent: Omit<Box, 'type'> | undefined): void {
  const { input, notes } = boxes;
  for (const { type, start } of parent ? boxes.inside(parent) : []) {
    if (type === 'moof') return;
    const name = type === 'uuid' ? input.peek(start, 16).toString('hex') : type;
    const description = UNREAD.find(([names]) => names.test(name))?.[1];
    if (description) notes.omissions.push({ fact: 'tags', description });
  }
}

/** How long a track waits before its first sample, in the movie's ticks. */
function delayOf(boxes: Boxes, track: Box): number {
  const edits = boxes.read(boxes.find(track, 'edts/elst'));
  if (edits.length < 20) return 0;
  if (edits[0] === 1) return edits.readInt32BE(16) === -1 ? Number(edits.readBigUInt64BE(8)) : 0;
  return edits.readInt32BE(12) === -1 ? edits.readUInt32BE(8) : 0;
}

function chapter(start: number, title: Buffer, notes: Notes): TocEntry {
  const encoding = { feff: 'utf-16be', fffe: 'utf-16le' }[title.toString('hex', 0, 2)];
  const text = encoding ? new TextDecoder(encoding).decode(title) : notes.decode(title);
  return { start: Math.round(start), tags: TagReader.translate([['title', text]]) };
}

function neroChapters(bytes: Buffer, notes: Notes): TocEntry[] {
  const entries = [];
  for (let at = bytes[0] ? 9 : 5; at + 9 <= bytes.length; at += 9 + bytes[at + 8]) {
    const title = bytes.subarray(at + 9, at + 9 + bytes[at + 8]);
    entries.push(chapter(Number(bytes.readBigUInt64BE(at)) * NERO_TICK, title, notes));
  }
  return entries;
}

/** The rows of a sample table, each of `width` numbers. */
function rowsOf(table: Buffer, width: number): number[][] {
  const length = Math.min(MOST_CHAPTERS, Math.floor((table.length - 8) / (4 * width)));
  const row = (index: number): number[] =>
    Array.from({ length: width }, (_, column) => table.readUInt32BE(8 + 4 * (index * width + column)));
  return Array.from({ length }, (_, index) => row(index));
}

/** QuickTime's chapters, which are the samples of a text track. Their offsets count from `start`. */
function trackChapters(boxes: Boxes, movie: Box, track: Box, start: number): TocEntry[] {
  const { input, notes } = boxes;
  if (!/^(text|sbtl)$/.test(boxes.read(boxes.find(track, 'mdia/hdlr')).toString('latin1', 8, 12))) return [];
  const tick = SECOND / (boxes.numberAfterTimes(boxes.find(track, 'mdia/mdhd')) || 1);
  const table = (type: string): Buffer => boxes.read(boxes.find(track, `mdia/minf/stbl/${type}`));
  const chunks = [
    ...rowsOf(table('stco'), 1).flat(),
    ...rowsOf(table('co64'), 2).map(([high, low]) => high * 2 ** 32 + low),
  ];
  const runs = rowsOf(table('stsc'), 3);
  const steps = rowsOf(table('stts'), 2);
  const sizes = table('stsz');
  const count = Math.min(MOST_CHAPTERS, sizes.readUInt32BE(8));
  const entries: TocEntry[] = [];
  const delay = (delayOf(boxes, track) * SECOND) / (boxes.numberAfterTimes(boxes.find(movie, 'mvhd')) || 1);
  let time = 0;
  chunks.forEach((offset, index) => {
    let position = start + offset;
    const [, samplesInChunk = 0] = runs.findLast(([firstChunk]) => firstChunk <= index + 1) ?? [];
    for (let i = 0; i < samplesInChunk && entries.length < count; i++) {
      const length = input.peek(position, 2);
      const title = notes.take(input, position + 2, length.length < 2 ? 0 : length.readUInt16BE(0));
      position += sizes.readUInt32BE(4) || sizes.readUInt32BE(12 + 4 * entries.length);
      entries.push(chapter(delay + time * tick, title, notes));
      time += steps.at(0)?.[1] ?? 0;
      if (steps.length > 0 && --steps[0][0] <= 0) steps.shift();
    }
  });
  return entries;
}

function noteLastPictures(boxes: Boxes, movie: Box, tracks: readonly Box[]): void {
  for (const [index, track] of tracks.entries()) {
    const [steps, offsets, edits] = TIME_BOXES.map((path) => boxes.find(track, path));
    if (!steps || !offsets || !edits || steps.end - steps.start > LARGEST_TABLE) continue;
    const rows = ({ start, end }: Box, most = Infinity): Buffer => {
      const from = Math.max(start + 8, end - most);
      return boxes.input.peek(from, end - from);
    };
    const scale =
      boxes.numberAfterTimes(boxes.find(track, 'mdia/mdhd')) / (boxes.numberAfterTimes(boxes.find(movie, 'mvhd')) || 1);
    boxes.notes.lastPictures[index] = lastPictureOf({
      stts: rows(steps),
      ctts: rows(offsets, LAST_ROWS),
      elst: boxes.read(edits),
      scale,
    });
  }
}

function noteCutCues(boxes: Boxes, tracks: readonly Box[]): void {
  const { input, notes } = boxes;
  for (const [index, track] of tracks.entries()) {
    const handler = boxes.find(track, 'mdia/hdlr');
    if (!handler || !/^(text|sbtl|subp)$/.test(input.text(handler.start + 8, 4))) continue;
    const [steps, , edits] = TIME_BOXES.map((path) => boxes.find(track, path));
    if (steps && edits && steps.end - steps.start <= LARGEST_TABLE)
      notes.cutTracks[index] = cutTrackOf(input.peek(steps.start, steps.end - steps.start), boxes.read(edits));
  }
}

/** Reads iTunes' tags and both kinds of chapter. A pipe cannot reach the titles in a chapter track. */
export const scanMp4: Scan = (input, start, notes) => {
  const boxes = new Boxes(input, notes);
  const movie = boxes.find({ start, end: input.size ?? Infinity }, 'moov');
  if (!movie) return;
  for (const meta of [boxes.find(movie, 'udta/meta'), boxes.find(movie, 'meta')]) if (meta) readItems(boxes, meta);
  readTexts(boxes, boxes.find(movie, 'udta'));
  const tracks = [...boxes.inside(movie)].filter(({ type }) => type === 'trak');
  for (const ids of tracks.map((track) => boxes.read(boxes.find(track, 'tref/chap')))) {
    for (let at = 0; at + 4 <= Math.min(ids.length, 4 * tracks.length); at += 4)
      notes.chapterTracks.push(ids.readUInt32BE(at));
  }
  for (const track of input.seekable && notes.chapterTracks.length > 0 ? tracks : []) {
    if (notes.chapterTracks.includes(boxes.numberAfterTimes(boxes.find(track, 'tkhd'))))
      notes.addChapters(trackChapters(boxes, movie, track, start));
  }
  notes.addChapters(neroChapters(boxes.read(boxes.find(movie, 'udta/chpl')), notes));
  for (const parent of [movie, boxes.find(movie, 'udta')]) noteUnread(boxes, parent);
  // Elsewhere, looking past the media would cost a request.
  if (notes.isLocal) noteUnread(boxes, { start, end: input.size ?? 0 });
  if (boxes.find(movie, 'mvex')) return;
  noteLastPictures(boxes, movie, tracks);
  noteCutCues(boxes, tracks);
};
