import { TagReader, type TagField, type Tags, type TocEntry } from '@padlink/plugin-sdk';
import type { Input } from '../../demux/reader/input.js';
import type { Notes, Scan } from '../../demux/reader/notes.js';
import { all, first, headerAt, numberOf, segmentAfter } from './ebml.js';

// prettier-ignore
const ID = {
  cluster: 0x1f43b675, seekHead: 0x114d9b74, seek: 0x4dbb, seekId: 0x53ab, seekPosition: 0x53ac,
  tracks: 0x1654ae6b, track: 0xae, trackType: 0x83, codec: 0x86,
  tags: 0x1254c367, tag: 0x7373, targets: 0x63c0, level: 0x68ca, simpleTag: 0x67c8, name: 0x45a3, value: 0x4487,
  chapters: 0x1043a770, edition: 0x45b9, isDefault: 0x45db, atom: 0xb6, start: 0x91, stop: 0x92, isHidden: 0x98, isOrdered: 0x45dd,
  isEnabled: 0x4598, display: 0x80, title: 0x85, chapterId: 0x73c4, targetChapter: 0x63c4, levelName: 0x63ca,
};
/** The ids of the track, edition, chapter or attachment that a tag is about. */
const TARGET_IDS = [0x63c5, 0x63c9, 0x63c4, 0x63c6];
const LARGEST_STRUCTURE = 1 << 24;
const SUBTITLE_TRACK = 0x11;
const ALBUM_LEVEL = 50;
const SEASON_LEVEL = 60;
const DEEPEST_CHAPTER = 8;
/** What the tags of an album mean, once a track of it has tags too. */
const ALBUM_KEYS = new Map(Object.entries({ TITLE: 'album', ARTIST: 'album-artist', PART_NUMBER: 'disc' }));
/** Subtitle codecs that FFmpeg has no name for. */
const CODECS = new Map([['S_TEXT/WEBVTT', 'webvtt']]);

const textIn = (parent: Buffer | undefined, id: number, notes: Notes): string =>
  notes.decode(first(parent, id) ?? Buffer.alloc(0));

/** One inside another is named after both, as in `ARTIST/SORT_WITH`. */
function fieldsIn(parent: Buffer, notes: Notes, prefix = '', depth = 0): TagField[] {
  return (depth < DEEPEST_CHAPTER ? all(parent, ID.simpleTag) : []).flatMap((field) => {
    const name = prefix + textIn(field, ID.name, notes);
    return [[name, textIn(field, ID.value, notes)], ...fieldsIn(field, notes, `${name}/`, depth + 1)];
  });
}

function readTags(element: Buffer, notes: Notes): void {
  const narrow: TagField[] = [];
  const wide: TagField[] = [];
  const above: TagField[] = [];
  for (const tag of all(element, ID.tag)) {
    const targets = first(tag, ID.targets);
    const level = numberOf(first(targets, ID.level)) ?? ALBUM_LEVEL;
    const chapter = first(targets, ID.targetChapter);
    if (chapter) Object.assign(tagsOfChapter(chapter, notes), TagReader.translate(fieldsIn(tag, notes), true));
    if (TARGET_IDS.some((id) => numberOf(first(targets, id)))) continue;
    const prefix =
      level > ALBUM_LEVEL
        ? `${textIn(targets, ID.levelName, notes) || (level > SEASON_LEVEL ? 'COLLECTION' : 'SEASON')}/`
        : '';
    for (const field of fieldsIn(tag, notes, prefix))
      (prefix ? above : level < ALBUM_LEVEL ? narrow : wide).push(field);
  }
  notes.add(narrow);
  notes.add(narrow.length === 0 ? wide : wide.map(([key, value]) => [ALBUM_KEYS.get(key.toUpperCase()) ?? key, value]));
  notes.add(above);
}

/** Chapters and their tags come in either order, so both fill in one list. */
function tagsOfChapter(id: Buffer | undefined, notes: Notes): Tags {
  const key = id?.toString('hex').replace(/^0+/, '');
  const tags = (key && notes.chapterTags.get(key)) || {};
  if (key) notes.chapterTags.set(key, tags);
  return tags;
}

function isShown(atom: Buffer): boolean {
  return !numberOf(first(atom, ID.isHidden)) && numberOf(first(atom, ID.isEnabled)) !== 0;
}

function chaptersIn(parent: Buffer | undefined, notes: Notes, depth = 0): TocEntry[] {
  return (depth < DEEPEST_CHAPTER ? all(parent, ID.atom) : []).filter(isShown).map((atom) => ({
    start: numberOf(first(atom, ID.start)?.subarray(0, 8)) ?? 0,
    stop: numberOf(first(atom, ID.stop)?.subarray(0, 8)),
    tags: Object.assign(
      tagsOfChapter(first(atom, ID.chapterId), notes),
      TagReader.translate([['title', textIn(first(atom, ID.display), ID.title, notes)]]),
    ),
    entries: chaptersIn(atom, notes, depth + 1),
  }));
}

function readChapters(element: Buffer, notes: Notes): void {
  const editions = all(element, ID.edition);
  const chosen = editions.find((edition) => numberOf(first(edition, ID.isDefault))) ?? editions.at(0);
  notes.addChapters(chaptersIn(chosen, notes));
  const atoms = all(chosen, ID.atom);
  const omit = (description: string): unknown => notes.omissions.push({ fact: 'chapters', description });
  if (editions.length > 1) omit('their other editions');
  if (numberOf(first(chosen, ID.isOrdered))) omit('the order in which they play');
  if (!atoms.every(isShown)) omit('the hidden ones');
  if (atoms.some((atom) => all(atom, ID.display).length > 1)) omit('their titles in other languages');
}

function readTracks(element: Buffer, notes: Notes): void {
  for (const track of all(element, ID.track)) {
    const codec = textIn(track, ID.codec, notes);
    if (numberOf(first(track, ID.trackType)) === SUBTITLE_TRACK) notes.subtitleCodecs.push(CODECS.get(codec));
  }
}

const READERS = new Map([
  [ID.tags, readTags],
  [ID.chapters, readChapters],
  [ID.tracks, readTracks],
]);

const isWanted = (id: number): boolean => id === ID.seekHead || READERS.has(id);

/** Reads one child of the segment. For a list of the others, it gives the offsets of those that are wanted. */
function readChild(input: Input, position: number, notes: Notes): number[] {
  const { id = 0, length = 0, size = 0 } = headerAt(input, position) ?? {};
  if (!isWanted(id)) return [];
  // These are no tags, so they do not count as such, but one that is absurdly large is not read.
  const isStructure = id === ID.seekHead || id === ID.tracks;
  const element = isStructure
    ? input.peek(position + length, Math.min(size, LARGEST_STRUCTURE))
    : notes.take(input, position + length, size);
  READERS.get(id)?.(element, notes);
  return (id === ID.seekHead ? all(element, ID.seek) : [])
    .filter((entry) => isWanted(numberOf(first(entry, ID.seekId)) ?? 0))
    .map((entry) => numberOf(first(entry, ID.seekPosition)) ?? 0);
}

/** Reads what comes before the first cluster, and what that lists of the rest. */
export const scanMatroska: Scan = (input, start, notes) => {
  const origin = segmentAfter(input, start);
  if (origin === undefined) return;
  const listed = new Set<number>();
  const early = new Set<number>();
  for (let at = origin, header; (header = headerAt(input, at)) && header.id !== ID.cluster;) {
    if (isWanted(header.id)) early.add(at);
    at += header.length + header.size;
  }
  const read = (position: number): void => {
    for (const offset of readChild(input, position, notes)) listed.add(origin + offset);
  };
  const readRest = (): void => {
    for (const position of listed) if (!early.has(position)) read(position);
  };
  for (const position of early) read(position);
  if (input.seekable) readRest();
  else notes.readRest = readRest;
};
