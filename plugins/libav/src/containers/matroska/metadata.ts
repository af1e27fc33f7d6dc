import { TagReader, type TagField, type TocEntry } from '@padlink/plugin-sdk';
import type { Input } from '../../demux/reader/input.js';
import type { Notes, Scan } from '../../demux/reader/notes.js';
import { all, first, headerAt, numberOf, segmentAfter } from './ebml.js';

// prettier-ignore
const ID = {
  cluster: 0x1f43b675, seekHead: 0x114d9b74, seek: 0x4dbb, seekId: 0x53ab, seekPosition: 0x53ac,
  tracks: 0x1654ae6b, track: 0xae, trackType: 0x83, codec: 0x86,
  tags: 0x1254c367, tag: 0x7373, targets: 0x63c0, level: 0x68ca, simpleTag: 0x67c8, name: 0x45a3, value: 0x4487,
  chapters: 0x1043a770, edition: 0x45b9, isDefault: 0x45db, atom: 0xb6, start: 0x91, stop: 0x92, isHidden: 0x98,
  isEnabled: 0x4598, display: 0x80, title: 0x85,
};
/** The ids of the track, edition, chapter or attachment that a tag is about. */
const TARGET_IDS = [0x63c5, 0x63c9, 0x63c4, 0x63c6];
const LARGEST_STRUCTURE = 1 << 24;
const SUBTITLE_TRACK = 0x11;
const ALBUM_LEVEL = 50;
const DEEPEST_CHAPTER = 8;
/** What the tags of an album mean, once a track of it has tags too. */
const ALBUM_KEYS = new Map(Object.entries({ TITLE: 'album', ARTIST: 'album-artist', PART_NUMBER: 'disc' }));
/** Subtitle codecs that FFmpeg has no name for. */
const CODECS = new Map([['S_TEXT/WEBVTT', 'webvtt']]);

const textIn = (parent: Buffer | undefined, id: number, notes: Notes): string =>
  notes.decode(first(parent, id) ?? Buffer.alloc(0));

function readTags(element: Buffer, notes: Notes): void {
  const narrow: TagField[] = [];
  const wide: TagField[] = [];
  for (const tag of all(element, ID.tag)) {
    const targets = first(tag, ID.targets);
    const level = numberOf(first(targets, ID.level)) ?? ALBUM_LEVEL;
    if (level > ALBUM_LEVEL || TARGET_IDS.some((id) => numberOf(first(targets, id)))) continue;
    for (const field of all(tag, ID.simpleTag))
      (level < ALBUM_LEVEL ? narrow : wide).push([textIn(field, ID.name, notes), textIn(field, ID.value, notes)]);
  }
  notes.add(narrow);
  notes.add(narrow.length === 0 ? wide : wide.map(([key, value]) => [ALBUM_KEYS.get(key.toUpperCase()) ?? key, value]));
}

function chaptersIn(parent: Buffer | undefined, notes: Notes, depth = 0): TocEntry[] {
  const isShown = (atom: Buffer): boolean =>
    !numberOf(first(atom, ID.isHidden)) && numberOf(first(atom, ID.isEnabled)) !== 0;
  return (depth < DEEPEST_CHAPTER ? all(parent, ID.atom) : []).filter(isShown).map((atom) => ({
    start: numberOf(first(atom, ID.start)?.subarray(0, 8)) ?? 0,
    stop: numberOf(first(atom, ID.stop)?.subarray(0, 8)),
    tags: TagReader.translate([['title', textIn(first(atom, ID.display), ID.title, notes)]]),
    entries: chaptersIn(atom, notes, depth + 1),
  }));
}

function readChapters(element: Buffer, notes: Notes): void {
  const editions = all(element, ID.edition);
  const chosen = editions.find((edition) => numberOf(first(edition, ID.isDefault))) ?? editions.at(0);
  notes.addChapters(chaptersIn(chosen, notes));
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
