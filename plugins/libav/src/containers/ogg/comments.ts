// Writes Vorbis comments, for FLAC and Ogg.
import { MILLISECOND, TagWriter, type Tags, type TocEntry } from '@padlink/plugin-sdk';
import { fieldsFor, textOf, type DescribedFile } from '../../mux/annotation.js';

/** FLAC states the length of a block in 24 bits. */
export const LARGEST_BLOCK = 2 ** 24 - 1;

type Picture = ReturnType<typeof TagWriter.pictures>[number];

function sized(bytes: Uint8Array, order: 'BE' | 'LE'): Buffer {
  const size = Buffer.alloc(4);
  size[`writeUInt32${order}`](bytes.length);
  return Buffer.concat([size, bytes]);
}

/** FLAC's picture block, which Vorbis comments carry too. The size and depth of the picture are left unstated. */
export function pictureBlock({ type, mediaType, description, data }: Picture): Buffer {
  const texts = [mediaType, description].map((text) => sized(Buffer.from(text), 'BE'));
  return Buffer.concat([Buffer.of(0, 0, 0, type), ...texts, Buffer.alloc(16), sized(data, 'BE')]);
}

function clockTime(time: number): string {
  const milliseconds = Math.round(time / MILLISECOND);
  const hours = String(Math.floor(milliseconds / 3_600_000)).padStart(2, '0');
  return hours + new Date(milliseconds % 3_600_000).toISOString().slice(13, 23);
}

/** The comments that state tags other than pictures, and chapters. */
export function commentsOf(file: DescribedFile, tags: Tags, chapters: readonly TocEntry[]): string[] {
  const marks = chapters.flatMap(({ start, tags: { title } }, i) => {
    const key = `CHAPTER${String(i + 1).padStart(3, '0')}`;
    return [`${key}=${clockTime(start)}`, ...(title ? [`${key}NAME=${textOf(title)}`] : [])];
  });
  const fields = [...fieldsFor(file, tags, 'vorbis')];
  return [...fields.flatMap(([key, values]) => values.map((value) => `${key}=${value}`)), ...marks];
}

/** Comments as they follow one another in a list. */
export function packed(comments: readonly string[]): Buffer {
  return Buffer.concat(comments.map((comment) => sized(Buffer.from(comment), 'LE')));
}

/** Adds to the count of the list of comments at `start`, and gives where its first comment is. */
export function countMore(bytes: Buffer, start: number, more: number): number {
  const at = start + 4 + bytes.readUInt32LE(start);
  return bytes.writeUInt32LE(bytes.readUInt32LE(at) + more, at);
}
