import type { Tags } from '@padlink/plugin-sdk';
import { threeLetterCode } from './languages.js';

/** FFmpeg's keys for the tags that it calls otherwise. */
const KEYS = { 'album-artist': 'album_artist', 'encoded-by': 'encoded_by', datetime: 'date' };
// prettier-ignore
const TEXT_TAGS = [
  'title', 'artist', 'album', 'album-artist', 'composer', 'performer', 'conductor', 'genre', 'comment', 'description',
  'copyright', 'license', 'publisher', 'encoded-by', 'lyrics', 'isrc', 'keywords', 'grouping', 'date', 'datetime',
];
/** Keys that hold a number, or two of them as in `3/12`. */
const COUNTED = { track: ['track-number', 'track-count'], disc: ['album-disc-number', 'album-disc-count'] };
const ONE = 0x10000;

/** What a container stores, by FFmpeg's keys. */
export type Metadata = Record<string, string>;

function textOf(tags: Tags, name: string): string {
  const values = [tags[name] ?? []].flat().filter((value) => !(value instanceof Uint8Array));
  return values.join('; ').replaceAll('\0', '');
}

/** The tags that describe a work, as opposed to how it is encoded. */
export function fileMetadata(tags: Tags): Metadata {
  const keys: Partial<Metadata> = KEYS;
  const gains = Object.keys(tags).filter((name) => /^replaygain-(track|album)-(gain|peak)$/.test(name));
  const entries = [
    ...TEXT_TAGS.map((name) => [keys[name] ?? name, textOf(tags, name)]),
    ...Object.entries(COUNTED).map(([key, names]) => [
      key,
      textOf(tags, names[0]) && names.flatMap((name) => textOf(tags, name) || []).join('/'),
    ]),
    ...gains.map((name) => [
      name.replaceAll('-', '_').toUpperCase(),
      textOf(tags, name) + (name.endsWith('gain') ? ' dB' : ''),
    ]),
  ];
  return Object.fromEntries(entries.filter(([, value]) => value)) as Metadata;
}

/** The tags that one stream of a file has to itself. */
export function streamMetadata(tags: Tags): Metadata {
  const title = textOf(tags, 'title');
  const language = threeLetterCode(textOf(tags, 'language-code'));
  return { ...(title && { title }), ...(language && { language }) };
}

/** The first picture among the tags. */
export function coverOf(tags: Tags): Uint8Array | undefined {
  return [tags.image ?? []].flat().find((value) => value instanceof Uint8Array);
}

/** The matrix by which a player turns and mirrors the pictures. */
export function displayMatrixOf(tags: Tags): Buffer | undefined {
  const [, flip, degrees] = /^(flip-)?rotate-(0|90|180|270)$/.exec(textOf(tags, 'image-orientation')) ?? [];
  if (!flip && !Number(degrees)) return undefined;
  const angle = (Number(degrees) * Math.PI) / 180;
  const cos = ONE * Math.round(Math.cos(angle));
  const sin = ONE * Math.round(Math.sin(angle));
  const mirror = flip ? -1 : 1;
  return Buffer.from(Int32Array.of(mirror * cos, mirror * sin, 0, -sin, cos, 0, 0, 0, 1 << 30).buffer);
}
