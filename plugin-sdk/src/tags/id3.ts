import { MILLISECOND } from '@padlink/core';
import type { TocEntry } from '@padlink/core';
import { genresOf } from './genres.js';
import { frameOf, framesIn, framesOfTag, MUSICBRAINZ } from './id3-frames.js';
import type { Id3Frame, Reserve } from './id3-frames.js';
import { keyOfCode } from './keys.js';
import { ID3_FRAME, tagsOf } from './names.js';
import type { TagField } from './names.js';
import { pictureTags } from './pictures.js';
import type { TagPicture } from './pictures.js';

/** Reads text of no stated encoding. */
export type Decode = (bytes: Buffer) => string;

/** What later versions call the frames of earlier ones. */
// prettier-ignore
const RENAMED = new Map(Object.entries({
  TCP: 'TCMP', TT3: 'TIT3', TXT: 'TEXT', TOA: 'TOPE', TOT: 'TOAL', TMT: 'TMED', TOR: 'TDOR', TORY: 'TDOR',
  UFI: 'UFID', POP: 'POPM', CNT: 'PCNT', GEO: 'GEOB', SLT: 'SYLT', IPL: 'TIPL', IPLS: 'TIPL',
}));
/** Frames that are no plain text, and stay true of the sound however that is encoded. */
const CARRIED = /^(UFID|POPM|PCNT|GEOB|SYLT|PRIV|MCDI|RVA2|EQU2|USER|OWNE|COMR|LINK|PCST|TIPL|TMCL)$/;
/** HLS puts the time of a segment in a private frame. */
const TIMESTAMP = 'com.apple.streaming.';
const UTF16 = 1;
const UTF16BE = 2;
/** The most values that are taken from one frame. */
const MOST_VALUES = 1000;

/** Reads the strings of a frame one after another. */
class Strings {
  #bigEndian: boolean;

  constructor(
    public rest: Buffer,
    private readonly encoding: number,
    private readonly decode: Decode,
  ) {
    this.#bigEndian = encoding === UTF16BE;
  }

  next(): string {
    const { rest } = this;
    const width = this.encoding === UTF16 || this.encoding === UTF16BE ? 2 : 1;
    let end = 0;
    while (end + width <= rest.length && (rest[end] !== 0 || rest[end + width - 1] !== 0)) end += width;
    this.rest = rest.subarray(end + width);
    if (width === 1) return this.decode(rest.subarray(0, end));
    // Later strings often leave out the byte order mark.
    const mark = end < 2 ? 0 : rest.readUInt16BE(0);
    if (mark === 0xfeff || mark === 0xfffe) this.#bigEndian = mark === 0xfeff;
    return new TextDecoder(this.#bigEndian ? 'utf-16be' : 'utf-16le').decode(rest.subarray(0, end));
  }

  all(): string[] {
    const values = [];
    while (this.rest.length > 0 && values.length < MOST_VALUES) values.push(this.next());
    return values;
  }
}

function picturesIn(frames: Id3Frame[], decode: Decode): TagPicture[] {
  return frames.flatMap(({ id, body }) => {
    if (!/^A?PIC$/.test(id)) return [];
    const typeAt = id === 'PIC' ? 4 : body.indexOf(0, 1) + 1;
    const strings = new Strings(body.subarray(typeAt + 1), body[0], decode);
    const description = strings.next().trim();
    return strings.rest.length > 0 ? { type: body[typeAt], description, data: Buffer.from(strings.rest) } : [];
  });
}

function fieldsOfFrame({ id: stored, body }: Id3Frame, decode: Decode): TagField[] {
  const id = RENAMED.get(stored) ?? stored;
  const begins = (text: string): boolean => body.toString('latin1', 0, text.length) === text;
  if (id === 'UFID' && begins(`${MUSICBRAINZ}\0`)) return [[id, decode(body.subarray(MUSICBRAINZ.length + 1))]];
  if (CARRIED.test(id)) return begins(TIMESTAMP) ? [] : [[ID3_FRAME, frameOf(id, body)]];
  const hasLanguage = /^(COMM?|USLT|ULT)$/.test(id);
  const strings = new Strings(body.subarray(hasLanguage ? 4 : 1), body[0], decode);
  if (/^TXXX?$/.test(id) || hasLanguage) {
    const description = strings.next();
    // Players keep data of their own in comments that have a description.
    const isComment = hasLanguage && !/^(iTun|Songs-DB|MusicMatch)/.test(description);
    const key = id.startsWith('U') ? 'lyrics' : isComment ? 'comment' : description;
    return strings.all().map((value) => (isComment || key ? [key, value] : ['comment', value]));
  }
  if (/^TCON?$/.test(id)) return strings.all().flatMap((value) => genresOf(value).map((name) => ['genre', name]));
  if (/^WXXX?$/.test(id)) return [[strings.next() || 'URL', decode(strings.rest)]];
  const key = keyOfCode('id3', id);
  if (id.startsWith('W')) return [[key, decode(body)]];
  return /^(T|GRP1|MV)/.test(id) ? strings.all().map((value) => [key, value]) : [];
}

/** Before version 2.4, a date is a year, a `DDMM` and an `HHMM`. */
function dateOf(fields: TagField[]): TagField[] {
  const [year, day, time] = [/^TYER?$/, /^TDAT?$/, /^TIME?$/].map((id) => fields.find(([key]) => id.test(key))?.[1]);
  const [, dd, mm] = /^(0[1-9]|[12]\d|3[01])(0[1-9]|1[0-2])$/.exec(String(day)) ?? [];
  const [, hours, minutes] = /^(\d\d)(\d\d)$/.exec(String(time)) ?? [];
  const rest = mm && /^\d{4}$/.test(String(year)) ? `-${mm}-${dd}${minutes ? `T${hours}:${minutes}` : ''}` : '';
  return year === undefined ? [] : [['date', String(year) + rest]];
}

function fieldsOfFrames(frames: Id3Frame[], decode: Decode): TagField[] {
  const fields = frames.flatMap((frame) => fieldsOfFrame(frame, decode));
  const isDatePart = ([key]: TagField): boolean => /^(TYER?|TDAT?|TIME?)$/.test(key);
  return [...fields.filter((field) => !isDatePart(field)), ...dateOf(fields)];
}

/** What an ID3v2 tag holds. */
export function readId3v2(
  tag: Buffer,
  decode: Decode,
  reserve: Reserve,
): { fields: TagField[]; pictures: TagPicture[]; chapters: TocEntry[] } {
  const frames = [...framesOfTag(tag, reserve)];
  const chapters = frames.flatMap(({ id, body }) => {
    const at = body.indexOf(0) + 1;
    if (id !== 'CHAP' || at === 0 || at + 16 > body.length) return [];
    const [start, stop] = [at, at + 4].map((offset) => body.readUInt32BE(offset) * MILLISECOND);
    const inner = [...framesIn(body.subarray(at + 16), tag[3], reserve)];
    return [
      {
        start,
        stop,
        tags: { ...tagsOf(fieldsOfFrames(inner, decode), true), ...pictureTags(picturesIn(inner, decode)) },
      },
    ];
  });
  return { fields: fieldsOfFrames(frames, decode), pictures: picturesIn(frames, decode), chapters };
}

/** What the 128 bytes of an ID3v1 tag hold. */
export function readId3v1(tag: Buffer, decode: Decode): TagField[] {
  const text = (start: number, length: number): string =>
    new Strings(tag.subarray(start, start + length), 0, decode).next();
  return Object.entries({
    title: text(3, 30),
    artist: text(33, 30),
    album: text(63, 30),
    date: text(93, 4),
    comment: text(97, 30),
    track: tag[125] === 0 ? tag[126] : 0,
    genre: genresOf(String(tag[127]))[0],
  });
}
