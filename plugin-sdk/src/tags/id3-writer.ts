import { MILLISECOND } from '@padlink/core';
import type { Tags, TocEntry } from '@padlink/core';
import { fieldsOf } from './fields.js';
import { frameOf, MUSICBRAINZ, syncsafeBytes } from './id3-frames.js';
import { ID3_FRAME } from './names.js';
import { mediaTypeOf, picturesOf } from './pictures.js';
import { lastingTags } from './statement.js';

const UTF8 = '\x03';
/** A table of contents lists no more. */
const MOST_ENTRIES = 255;
const ORDERED = 1;
const TOP_LEVEL = 2;
const NO_OFFSET = 0xffffffff;
/** Readers take a tag without frames for damage, unless it has padding. */
const PADDING = Buffer.alloc(16);

function textFrames(key: string, values: readonly string[]): Buffer[] {
  const frame = (text: string): Buffer => frameOf(key.slice(0, 4), Buffer.from(text));
  if (key.startsWith('TXXX:')) return [frame(`${UTF8}${key.slice(5)}\0${values.join('\0')}`)];
  // iTunes shows only the comments that are said to be English.
  if (key === 'COMM') return [frame(`${UTF8}eng\0${values.join('\0')}`)];
  if (key === 'USLT') return [frame(`${UTF8}XXX\0${values.join('\n\n')}`)];
  if (key === 'UFID') return [frame(`${MUSICBRAINZ}\0${values[0]}`)];
  if (key === 'TDEN') return [frame(UTF8 + values[0].replace(/(\.\d+)?Z$/, ''))];
  return key.startsWith('W') ? values.map(frame) : [frame(UTF8 + values.join('\0'))];
}

function framesOf(tags: Tags): Buffer[] {
  const taken = new Set<string>();
  const pictures = picturesOf(tags).map(({ type, description, data }) => {
    // Pictures are told apart by their descriptions.
    while (taken.has(description)) description += ' ';
    taken.add(description);
    return frameOf(
      'APIC',
      Buffer.from(`${UTF8}${mediaTypeOf(data)}\0`),
      Buffer.of(type),
      Buffer.from(`${description}\0`),
      data,
    );
  });
  const kept = [tags[ID3_FRAME] ?? []]
    .flat()
    .flatMap((frame) => (frame instanceof Uint8Array ? Buffer.from(frame) : []));
  return [
    ...[...fieldsOf(tags, 'id3').fields].flatMap(([key, values]) => textFrames(key, values)),
    ...kept,
    ...pictures,
  ];
}

function tables(ids: readonly string[], name = 'toc'): Buffer[] {
  const table = (id: string, flags: number, listed: readonly string[]): Buffer =>
    frameOf('CTOC', Buffer.from(`${id}\0`), Buffer.of(flags, listed.length), Buffer.from(`${listed.join('\0')}\0`));
  if (ids.length <= MOST_ENTRIES) return [table(name, TOP_LEVEL | ORDERED, ids)];
  const parts = Array.from({ length: Math.ceil(ids.length / MOST_ENTRIES) }, (_, i) => `${name}-${i}`);
  const inner = parts.map((id, i) => table(id, ORDERED, ids.slice(i * MOST_ENTRIES, (i + 1) * MOST_ENTRIES)));
  return [...tables(parts, `${name}s`), ...inner];
}

function chapterFrames(chapters: readonly TocEntry[]): Buffer[] {
  const frames = chapters.map(({ start, stop = start, tags }, i) => {
    const times = [start, stop].map((time) => Math.min(NO_OFFSET, Math.round(time / MILLISECOND)));
    const numbers = Buffer.alloc(16, 0xff);
    times.forEach((time, at) => numbers.writeUInt32BE(time, 4 * at));
    return frameOf('CHAP', Buffer.from(`ch${i}\0`), numbers, ...framesOf(lastingTags(tags)));
  });
  return frames.length > 0 ? [...tables(chapters.map((_, i) => `ch${i}`)), ...frames] : [];
}

/** An ID3v2.4 tag. */
export function writeId3(tags: Tags, chapters: readonly TocEntry[]): Buffer {
  const body = Buffer.concat([...framesOf(tags), ...chapterFrames(chapters), PADDING]);
  return Buffer.concat([Buffer.from('ID3\x04\0\0'), syncsafeBytes(body.length), body]);
}
