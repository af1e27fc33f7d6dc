import { TagWriter, type Attachment, type Tags, type TocEntry } from '@padlink/plugin-sdk';
import {
  creationTimeOf,
  fieldsFor,
  joined,
  splitStream,
  textOf,
  type Annotation,
  type Annotator,
  type DescribedFile,
} from '../../mux/annotation.js';

// prettier-ignore
const ID = {
  tags: 0x1254c367, tag: 0x7373, targets: 0x63c0, targetChapter: 0x63c4, simpleTag: 0x67c8, name: 0x45a3, value: 0x4487,
  chapters: 0x1043a770, edition: 0x45b9, isDefault: 0x45db, atom: 0xb6, chapterId: 0x73c4, start: 0x91, stop: 0x92,
  display: 0x80, title: 0x85, language: 0x437c,
  attachments: 0x1941a469, file: 0x61a7, fileName: 0x466e, fileType: 0x4660, fileData: 0x465c, fileId: 0x46ae, fileText: 0x467e,
};

type Content = string | number | Uint8Array;

function bytesOf(content: Content): Uint8Array {
  if (typeof content !== 'number') return typeof content === 'string' ? Buffer.from(content) : content;
  const digits = content.toString(16);
  return Buffer.from(digits.length % 2 ? `0${digits}` : digits, 'hex');
}

function element(id: number, content: Content | readonly Buffer[]): Buffer {
  const body = Array.isArray(content) ? Buffer.concat(content) : bytesOf(content as Content);
  let width = 1;
  while (body.length >= 2 ** (7 * width) - 1) width++;
  return Buffer.concat([bytesOf(id), bytesOf(2 ** (7 * width) + body.length), body]);
}

/** An element that must have children. */
const listOf = (id: number, children: readonly Buffer[]): Buffer[] =>
  children.length > 0 ? [element(id, children)] : [];

/** Names are in capitals, except those that are another system's, such as `com.apple.quicktime.software`. */
function fieldsOf(file: DescribedFile, tags: Tags): Map<string, readonly string[]> {
  const nameOf = (key: string): string =>
    key === 'track' ? 'PART_NUMBER' : key.includes('.') ? key : key.toUpperCase();
  return new Map([...fieldsFor(file, tags, 'plain')].map(([key, values]) => [nameOf(key), values]));
}

function tagOf(file: DescribedFile, tags: Tags, targets: readonly Buffer[]): Buffer[] {
  const simple = [...fieldsOf(file, tags)].flatMap(([name, values]) =>
    values.map((value) => element(ID.simpleTag, [element(ID.name, name), element(ID.value, value)])),
  );
  return simple.length > 0 ? [element(ID.tag, [element(ID.targets, targets), ...simple])] : [];
}

/** The chapters, and the tags that they have beside their titles. */
function chaptersOf(file: DescribedFile): { chapters: Buffer[]; tags: Buffer[] } {
  const tags: Buffer[] = [];
  let count = 0;
  const atomOf = ({
    start,
    stop,
    tags: { title, 'extended-comment': comments = [], ...named },
    entries = [],
  }: TocEntry): Buffer => {
    const id = ++count;
    const others = [comments].flat().map((comment) => String(comment).split(/=(.*)/s, 2) as [string, string]);
    tags.push(...tagOf(file, { ...Object.fromEntries(others), ...named }, [element(ID.targetChapter, id)]));
    if (named.image)
      file.writer.report('chapters', [title ?? 'untitled'], `${file.title} has no place for their pictures`);
    return element(ID.atom, [
      element(ID.chapterId, id),
      element(ID.start, start),
      ...(stop === undefined ? [] : [element(ID.stop, stop)]),
      ...listOf(ID.display, title ? [element(ID.title, textOf(title)), element(ID.language, 'und')] : []),
      ...entries.map(atomOf),
    ]);
  };
  const atoms = file.chapters.map(atomOf);
  const edition = listOf(ID.edition, atoms.length > 0 ? [element(ID.isDefault, 1), ...atoms] : []);
  return { chapters: listOf(ID.chapters, edition), tags };
}

/** Pictures are files that are named after their types. Players show the one that is called `cover`. */
function picturesOf({ tags, attachments }: DescribedFile): Attachment[] {
  const counts = new Map<string, number>();
  return TagWriter.pictures(tags).flatMap(({ name: type, mediaType, description, data }, i) => {
    if (attachments.some((other) => Buffer.compare(other.data, data) === 0)) return [];
    const stem = type === 'front-cover' || (i === 0 && type === 'other') ? 'cover' : type;
    const count = counts.get(stem) ?? 0;
    counts.set(stem, count + 1);
    const extension = mediaType.slice('image/'.length).replace('jpeg', 'jpg');
    const name = `${stem}${count ? `-${count + 1}` : ''}.${extension || 'bin'}`;
    return { name, mediaType: extension ? mediaType : 'application/octet-stream', description, data };
  });
}

function attachmentsOf(file: DescribedFile): Buffer[] {
  const files = [...file.attachments, ...picturesOf(file)].map(({ name, mediaType, description, data }, i) =>
    element(ID.file, [
      ...(description ? [element(ID.fileText, description)] : []),
      element(ID.fileName, name || `attachment-${i + 1}`),
      element(ID.fileType, mediaType),
      element(ID.fileData, data),
      element(ID.fileId, i + 1),
    ]),
  );
  return listOf(ID.attachments, files);
}

/** Readers go through all that comes before the first cluster, so these elements need no place in FFmpeg's index. */
function annotate(file: DescribedFile, holdsFiles: boolean): Annotation {
  const { title } = file.tags;
  // The header of the segment has the title and the date.
  const others = Object.fromEntries(
    Object.entries(file.tags).filter(([name]) => name !== 'title' && name !== 'creation-time'),
  );
  const { chapters, tags } = chaptersOf(file);
  const streams = file.streams.map((_, i) => {
    const { metadata, others } = splitStream(file, i);
    return { ...joined(fieldsOf(file, others)), ...metadata };
  });
  return {
    metadata: { ...(title && { title: textOf(title) }), ...creationTimeOf(file) },
    streams,
    after: Buffer.concat([
      ...chapters,
      ...(holdsFiles ? attachmentsOf(file) : []),
      ...listOf(ID.tags, [...tagOf(file, others, []), ...tags]),
    ]),
  };
}

/** Matroska's tags, chapters and attachments. */
export const MATROSKA_ELEMENTS: Annotator = {
  flags: [
    'default',
    'forced',
    'commentary',
    'hearing-impaired',
    'visually-impaired',
    'descriptions',
    'original',
    'dub',
  ],
  annotate: (file) => annotate(file, true),
};

/** WebM has no attachments, and fewer flags. */
export const WEBM_ELEMENTS: Annotator = { flags: ['default', 'forced'], annotate: (file) => annotate(file, false) };
