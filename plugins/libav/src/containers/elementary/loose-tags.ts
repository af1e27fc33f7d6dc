// The tags that are put before or after a file, whatever its format.
import { TagReader, type TagField } from '@padlink/plugin-sdk';
import type { Input } from '../../demux/reader/input.js';
import type { Notes } from '../../demux/reader/notes.js';

const { ID3_HEADER_SIZE } = TagReader;
/** The length of an ID3v1 tag. */
export const ID3V1_SIZE = 128;
/** What an APE tag's header and footer begin with. */
export const APE_SIGNATURE = 'APETAGEX';
/** The length of an APE tag's header, and of its footer. */
const APE_FRAME_SIZE = 32;
const APE_HAS_HEADER = 0x80;
const APE_IS_HEADER = 0x20;
const LYRICS_FOOTER_SIZE = 15;
const FRONT_COVER = 3;
const BACK_COVER = 4;

function apeFields(items: Buffer, notes: Notes): TagField[] {
  const fields: TagField[] = [];
  for (let at = 0, keyEnd; (keyEnd = items.indexOf(0, at + 8)) > at + 8;) {
    const key = items.toString('latin1', at + 8, keyEnd);
    const isText = (items[at + 4] & 6) === 0;
    const value = items.subarray(keyEnd + 1, (at = keyEnd + 1 + items.readUInt32LE(at)));
    if (isText) for (const text of notes.decode(value).split('\0')) fields.push([key, text]);
    // A file name comes before the picture.
    else if (/^cover art/i.test(key)) {
      const data = Buffer.from(value.subarray(value.indexOf(0) + 1));
      notes.addPicture({
        type: /front/i.test(key) ? FRONT_COVER : /back/i.test(key) ? BACK_COVER : 0,
        description: '',
        data,
      });
    }
  }
  return fields;
}

/** The header or footer of an APE tag at `position`. */
function apeFrameAt(input: Input, position: number): { itemsSize: number; flags: number } | undefined {
  const frame = input.peek(position, APE_FRAME_SIZE);
  if (frame.length < APE_FRAME_SIZE || frame.toString('latin1', 0, 8) !== APE_SIGNATURE) return undefined;
  return { itemsSize: Math.max(0, frame.readUInt32LE(12) - APE_FRAME_SIZE), flags: frame[23] };
}

/** Whether a tag of any kind begins at `position`. */
export function isTagAt(input: Input, position: number): boolean {
  const bytes = input.peek(position, ID3_HEADER_SIZE);
  return TagReader.id3Size(bytes) > 0 || /^(TAG|APETAGEX|LYRICSBEGI)/.test(bytes.toString('latin1'));
}

/** Reads the ID3v2 and APE tags from `position` on, and gives where they end. */
export function readLeadingTags(input: Input, position: number, notes: Notes): number {
  for (;;) {
    const size = TagReader.id3Size(input.peek(position, ID3_HEADER_SIZE));
    if (size > 0) {
      notes.addId3(notes.take(input, position, size));
      position += size;
      continue;
    }
    const ape = apeFrameAt(input, position);
    if (!ape || !(ape.flags & APE_IS_HEADER)) return position;
    notes.add(apeFields(notes.take(input, position + APE_FRAME_SIZE, ape.itemsSize), notes));
    position += ape.itemsSize + 2 * APE_FRAME_SIZE;
  }
}

/** Reads the tags that follow the audio of one file where another is joined to it, and gives where they end. */
export function readClosingTags(input: Input, position: number, notes: Notes): number {
  const ape = apeFrameAt(input, position);
  if (ape) notes.addFallback(apeFields(notes.take(input, position + APE_FRAME_SIZE, ape.itemsSize), notes), true);
  const next = position + (ape ? ape.itemsSize + 2 * APE_FRAME_SIZE : 0);
  if (input.text(next, 3) !== 'TAG') return next;
  notes.addId3(input.peek(next, ID3V1_SIZE));
  return next + ID3V1_SIZE;
}

/** The length of the ID3 tag that ends at `end`, or 0. The footer of version 2 is its header with the name reversed. */
function id3SizeBefore(input: Input, end: number): number {
  const footer = input.text(end - ID3_HEADER_SIZE, ID3_HEADER_SIZE);
  const size = footer.startsWith('3DI') ? TagReader.id3Size(Buffer.from(`ID3${footer.slice(3)}`, 'latin1')) : 0;
  return size || (input.text(end - ID3V1_SIZE, 3) === 'TAG' ? ID3V1_SIZE : 0);
}

/** The tag that ends at `end`: its length, and how to read it. */
function tagBefore(input: Input, end: number, notes: Notes): { size: number; read?: () => void } | undefined {
  const ape = apeFrameAt(input, end - APE_FRAME_SIZE);
  if (ape) {
    const items = end - APE_FRAME_SIZE - ape.itemsSize;
    const size = end - items + (ape.flags & APE_HAS_HEADER ? APE_FRAME_SIZE : 0);
    return { size, read: () => notes.addFallback(apeFields(notes.take(input, items, ape.itemsSize), notes), true) };
  }
  const footer = input.text(end - LYRICS_FOOTER_SIZE, LYRICS_FOOTER_SIZE);
  if (/^\d{6}LYRICS200$/.test(footer)) return { size: parseInt(footer, 10) + LYRICS_FOOTER_SIZE };
  const size = id3SizeBefore(input, end);
  return size > 0 ? { size, read: () => notes.addId3(notes.take(input, end - size, size)) } : undefined;
}

/** Reads the ID3, APE and Lyrics3 tags that end at `end`, and gives where they begin. */
export function readTrailingTags(input: Input, start: number, end: number, notes: Notes): number {
  const readers = [];
  for (let tag; (tag = tagBefore(input, end, notes)) && end - tag.size >= start; end -= tag.size)
    readers.push(tag.read);
  // ID3v1 is last in a file, and says the least.
  for (const read of readers.reverse()) read?.();
  return end;
}
