// The versions of ID3 before 2.4, which old players and car radios need.
import type { Tags } from '@padlink/core';
import { genresOf } from './genres.js';
import { framesIn, ID3_HEADER_SIZE, syncsafeBytes } from './id3-frames.js';
import { filterTags } from './statement.js';

const UTF8 = 3;
const NO_GENRE = 255;
/** The bytes of a chapter's times and offsets. */
const CHAPTER_NUMBERS = 16;

const isLatin1 = (text: string): boolean => Buffer.from(text, 'latin1').toString('latin1') === text;

function frame(id: string, ...parts: Uint8Array[]): Buffer {
  const bytes = Buffer.concat([Buffer.from(id), Buffer.alloc(6), ...parts]);
  bytes.writeUInt32BE(bytes.length - ID3_HEADER_SIZE, 4);
  return bytes;
}

/** A frame of strings in Latin-1 if they fit that, or else in UTF-16. `prefix` comes before them, and `data` after. */
function textFrame(id: string, strings: readonly string[], prefix: Uint8Array = Buffer.of(), data?: Buffer): Buffer {
  const isNarrow = strings.every(isLatin1);
  const text = strings.map((each) => (isNarrow ? each : `\ufeff${each}`)).join('\0') + (data ? '\0' : '');
  const encoded = Buffer.from(text, isNarrow ? 'latin1' : 'utf16le');
  return frame(id, Buffer.of(isNarrow ? 0 : 1), prefix, encoded, data ?? Buffer.of());
}

/** A date that these frames cannot hold stays in the frame of 2.4, which most readers take all the same. */
function dateFrames(date: string): Buffer[] {
  const [, year, month, day, hour, minute] = /^(\d{4})(?:-(\d\d)-(\d\d)(?:T(\d\d):(\d\d))?)?$/.exec(date) ?? [];
  const parts = year ? { TYER: year, TDAT: day && day + month, TIME: hour && hour + minute } : { TDRC: date };
  return Object.entries(parts).flatMap(([id, text]) => (text ? textFrame(id, [text]) : []));
}

function olderFrames(frames: Buffer): Buffer[] {
  return [...framesIn(frames, 4, () => {})].flatMap(({ id, body }) => {
    if (id === 'CHAP') {
      const inner = body.indexOf(0) + 1 + CHAPTER_NUMBERS;
      return frame(id, body.subarray(0, inner), ...olderFrames(body.subarray(inner)));
    }
    if (body[0] !== UTF8 || !/^(T|COMM|USLT|APIC|GRP1|MV)/.test(id)) return frame(id, body);
    if (id === 'APIC') {
      const start = body.indexOf(0) + 2;
      const end = body.indexOf(0, start);
      return textFrame(id, [body.toString('utf8', start, end)], body.subarray(1, start), body.subarray(end + 1));
    }
    const start = id === 'COMM' || id === 'USLT' ? 4 : 1;
    const values = body.toString('utf8', start).split('\0');
    if (id === 'TDRC') return dateFrames(values.join('/'));
    const description = start > 1 || id === 'TXXX' ? values.splice(0, 1) : [];
    return textFrame(id, [...description, values.join('/')], body.subarray(1, start));
  });
}

/** A tag that `writeId3` made, as version 2.3. That has no UTF-8, and one value to a frame. */
export function asId3v23(tag: Buffer): Buffer {
  const body = Buffer.concat([...olderFrames(tag.subarray(ID3_HEADER_SIZE)), Buffer.alloc(16)]);
  return Buffer.concat([Buffer.from('ID3\x03\0\0'), syncsafeBytes(body.length), body]);
}

/** The 128 bytes of an ID3v1 tag, and the tags that it does not hold in full. */
export function writeId3v1(tags: Tags): { bytes: Buffer; rest: Tags } {
  const bytes = Buffer.alloc(128);
  const textOf = (name: string): string => [tags[name] ?? []].flat().join('/');
  const track = Number(tags['track-number']);
  const genre = Array.from(
    { length: NO_GENRE },
    (_, code) => genresOf(String(code))[0].toLowerCase() || undefined,
  ).indexOf(textOf('genre').toLowerCase());
  bytes.write('TAG');
  bytes[126] = track < 256 ? track : 0;
  bytes[127] = genre < 0 ? NO_GENRE : genre;
  const held = [...(bytes[126] > 0 ? ['track-number'] : []), ...(genre < 0 ? [] : ['genre'])];
  const places = {
    title: [3, 30],
    artist: [33, 30],
    album: [63, 30],
    datetime: [93, 4],
    comment: [97, bytes[126] > 0 ? 28 : 30],
  };
  for (const [name, [at, length]] of Object.entries(places)) {
    const text = textOf(name);
    bytes.write([...text].map((letter) => (isLatin1(letter) ? letter : '?')).join(''), at, length, 'latin1');
    if (isLatin1(text) && text.length <= length) held.push(name);
  }
  return { bytes, rest: filterTags(tags, (name) => !held.includes(name)) };
}
