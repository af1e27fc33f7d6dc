import { isUtf8 } from 'node:buffer';
import type { Runtime, Tags, TocEntry } from '@padlink/core';
import { readId3v1, readId3v2 } from './id3.js';
import { ID3_HEADER_SIZE, id3Size } from './id3-frames.js';
import { isTechnical, keyOfCode, rowOfKey } from './keys.js';
import { tagsOf } from './names.js';
import type { TagField } from './names.js';
import { PICTURE_TYPES, pictureTags } from './pictures.js';
import type { TagPicture } from './pictures.js';

const ID3V1_SIZE = 128;
/** More pictures than this are no cover art, and comparing them would take long. */
const MOST_PICTURES = 1000;

/** Without the notes that muxers make of their own work under keys of their own. */
function withoutTechnical(fields: Iterable<TagField>): TagField[] {
  return [...fields].filter(([key]) => rowOfKey(key) ?? !isTechnical(key));
}

/** Two lists as one, in which the first wins. The `extended-comment` of each key counts as a tag of its own. */
function layered(first: Tags, second: Tags): Tags {
  const [over, under] = [first, second].map((tags) => [tags['extended-comment'] ?? []].flat().map(String));
  const keyOf = (comment: string): string => comment.split('=', 1)[0].toUpperCase();
  const taken = new Set(over.map(keyOf));
  const comments = [...over, ...under.filter((comment) => !taken.has(keyOf(comment)))];
  return { ...first, ...second, ...first, ...(comments.length > 1 && { 'extended-comment': comments }) };
}

/** What a `TagReader` needs of a runtime. */
export type TagSettings = Pick<Runtime, 'tagEncoding'> & { readonly limits: Pick<Runtime['limits'], 'enforce'> };

function ordered(entries: readonly TocEntry[], end: number | undefined): TocEntry[] {
  const sorted = entries.toSorted((a, b) => a.start - b.start);
  return sorted.map(({ start, stop: stated, tags, entries }, index) => {
    const stop = [stated, sorted.at(index + 1)?.start, end].find((time) => time !== undefined && time > start);
    return {
      start,
      ...(stop !== undefined && { stop }),
      tags,
      ...(entries?.length && { entries: ordered(entries, stop) }),
    };
  });
}

/**
 * Gathers the tags and chapters of one file, under GStreamer's names. Where several of its tags give a value, the
 * format's own come first, then ID3v2, then the older kinds, and among equals the first.
 */
export class TagReader {
  /** The bytes that `id3Size` needs. */
  static readonly ID3_HEADER_SIZE = ID3_HEADER_SIZE;

  /** Words for what pictures show, by the numbers of their types. */
  static readonly PICTURE_TYPES = PICTURE_TYPES;

  readonly #settings: TagSettings;
  readonly #pictures: TagPicture[] = [];
  readonly #found: Record<'own' | 'id3' | 'fallback', Tags> = { own: {}, id3: {}, fallback: {} };
  #chapters: readonly TocEntry[] = [];
  #reserved = 0;

  /** Pass an element's `runtime`. */
  constructor(settings: TagSettings) {
    this.#settings = settings;
  }

  /** The length of the ID3v2 tag that `bytes` start with, or 0. */
  static id3Size(bytes: Buffer): number {
    return id3Size(bytes);
  }

  /** Fields such as `['ARTIST', 'Nina']` under their common names. Those that have none are left out, or with `keepsUnknown` each an `extended-comment`. */
  static translate(fields: Iterable<TagField>, keepsUnknown = false): Tags {
    return tagsOf(withoutTechnical(fields), keepsUnknown);
  }

  /** All that was added. */
  get tags(): Tags {
    const { own, id3, fallback } = this.#found;
    return { ...layered(own, layered(id3, fallback)), ...pictureTags(this.#pictures) };
  }

  /** The chapters in order. One without an end stops at the next, or at `duration`. */
  chapters(duration?: number): TocEntry[] {
    return ordered(this.#chapters, duration);
  }

  /** Call it before reading a tag. It throws once the file's tags are past the `tagBytes` limit. */
  reserve(bytes: number): void {
    this.#settings.limits.enforce('tagBytes', (this.#reserved += bytes));
  }

  /** Text that may be in a legacy encoding: UTF-8 if it is valid as that, and else the runtime's `tagEncoding`. */
  decode(bytes: Buffer): string {
    if (isUtf8(bytes)) return bytes.toString();
    // Some versions of Node take Windows-1252 for Latin-1 unless they are streaming.
    return new TextDecoder(this.#settings.tagEncoding).decode(bytes, { stream: true });
  }

  /** Adds the fields of one of the format's own tags. Text that has no common name becomes an `extended-comment`. */
  add(fields: Iterable<TagField>): void {
    this.#add('own', tagsOf(fields, true));
  }

  /** Adds fields as `translate` gives them, for where nothing else gives a value. */
  addFallback(fields: Iterable<TagField>, keepsUnknown = false): void {
    this.#add('fallback', TagReader.translate(fields, keepsUnknown));
  }

  /** Adds a picture, unless it has the same one as the same type. */
  addPicture(picture: TagPicture): void {
    const isSame = ({ type, data }: TagPicture): boolean =>
      type === picture.type && Buffer.compare(data, picture.data) === 0;
    if (picture.data.length > 0 && this.#pictures.length < MOST_PICTURES && !this.#pictures.some(isSame))
      this.#pictures.push(picture);
  }

  /** Adds a list of chapters, unless it has one. */
  addChapters(entries: readonly TocEntry[]): void {
    if (this.#chapters.length === 0) this.#chapters = entries;
  }

  /** Adds a whole ID3 tag, of version 1 or 2.2 to 2.4. What is damaged in it is passed over. */
  addId3(tag: Buffer): void {
    const decode = (bytes: Buffer): string => this.decode(bytes);
    if (tag.length === ID3V1_SIZE && tag.toString('latin1', 0, 3) === 'TAG')
      return this.addFallback(readId3v1(tag, decode));
    const { fields, pictures, chapters } = readId3v2(tag, decode, (bytes) => this.reserve(bytes));
    this.#add('id3', tagsOf(fields, true));
    for (const picture of pictures) this.addPicture(picture);
    this.addChapters(chapters);
  }

  /** Adds the body of a RIFF `LIST` chunk, which has no tags unless it is of the type `INFO`. */
  addRiffList(list: Buffer, bigEndian = false): void {
    if (list.toString('latin1', 0, 4) !== 'INFO') return;
    const fields: TagField[] = [];
    for (let at = 4; at + 8 <= list.length;) {
      const id = list.toString('latin1', at, at + 4);
      const size = bigEndian ? list.readUInt32BE(at + 4) : list.readUInt32LE(at + 4);
      const bytes = list.subarray(at + 8, (at += 8 + size));
      fields.push([
        keyOfCode('riff', id),
        this.decode(bytes.includes(0) ? bytes.subarray(0, bytes.indexOf(0)) : bytes),
      ]);
      // Some writers leave out the padding after an odd size.
      if (size % 2 === 1 && list[at] === 0) at++;
    }
    this.addFallback(fields, true);
  }

  #add(kind: 'own' | 'id3' | 'fallback', tags: Tags): void {
    this.#found[kind] = layered(this.#found[kind], tags);
  }
}
