import type { TagValue } from '@padlink/core';

/** A tag as a file names it, such as `TIT2`, `©nam` or `TITLE`, and one of its values. */
export type TagField = readonly [key: string, value: TagValue];

/**
 * GStreamer's names, and the other keys that mean the same in Vorbis comments, APE, Matroska, ID3v2, MP4 and RIFF.
 * Keys are compared without case, spaces, hyphens or underscores.
 */
// prettier-ignore
const TEXTS = {
  title: 'TIT2 TT2 ©nam INAM', 'title-sortname': 'titlesort sortname TSOT TST sonm',
  artist: 'author TPE1 TP1 ©ART IART', 'artist-sortname': 'artistsort sortartist TSOP TSP soar',
  album: 'TALB TAL ©alb IPRD', 'album-sortname': 'albumsort sortalbum TSOA TSA soal',
  'album-artist': 'TPE2 TP2 aART', 'album-artist-sortname': 'albumartistsort sortalbumartist TSO2 TS2 soaa',
  composer: 'TCOM TCM ©wrt IMUS', 'composer-sortname': 'composersort sortcomposer TSOC TSC soco',
  conductor: 'TPE3 TP3', performer: 'leadperformer', 'interpreted-by': 'remixer TPE4 TP4',
  genre: '©gen IGNR', datetime: 'date year daterecorded datereleased TDRC ©day ICRD',
  comment: 'comments ©cmt ICMT', description: 'desc ©des ISBJ', keywords: 'keyw IKEY', version: '',
  lyrics: 'unsyncedlyrics ©lyr', grouping: 'TIT1 TT1 GRP1 ©grp', 'musical-key': 'initialkey TKEY TKE',
  copyright: 'TCOP TCR cprt ©cpy ICOP', 'copyright-uri': 'WCOP WCP', license: '', contact: '', organization: '',
  publisher: 'label TPUB TPB ©pub', isrc: 'TSRC TRC', homepage: 'website WOAR WAR', 'show-name': 'show tvsh',
  encoder: 'TSSE TSS ©too ISFT', 'encoded-by': 'TENC TEN ©enc ITCH', 'language-code': 'language TLAN TLA ILNG',
  'musicbrainz-trackid': '', 'musicbrainz-artistid': '', 'musicbrainz-albumid': '', 'musicbrainz-albumartistid': '',
  'extended-comment': '', image: '',
};

// prettier-ignore
const NUMBERS = {
  'track-number': 'track partnumber TRCK TRK IPRT ITRK', 'track-count': 'tracktotal totaltracks totalparts',
  'album-disc-number': 'disc discnumber TPOS TPA', 'album-disc-count': 'disctotal totaldiscs',
  'beats-per-minute': 'bpm TBPM TBP tmpo', 'show-season-number': 'seasonnumber tvsn', 'show-episode-number': 'tves',
  'replaygain-track-gain': '', 'replaygain-track-peak': '', 'replaygain-album-gain': '', 'replaygain-album-peak': '',
  'replaygain-reference-level': 'replaygainreferenceloudness',
};

/** Where the second number of `3/12` goes. */
const TOTALS: Readonly<Record<string, string>> = {
  'track-number': 'track-count',
  'album-disc-number': 'album-disc-count',
};

/** Tags of which only the first value counts. */
const SINGLE = new Set(['datetime', 'language-code', 'image', ...Object.keys(NUMBERS)]);

const normalised = (key: string): string => key.toLowerCase().replace(/[ _-]/g, '');
let names: Map<string, string> | undefined;

function nameOf(key: string): string | undefined {
  names ??= new Map(
    Object.entries({ ...TEXTS, ...NUMBERS }).flatMap(([name, keys]) =>
      [name, ...keys.split(' ').filter(Boolean)].map((each) => [normalised(each), name] as const),
    ),
  );
  return names.get(normalised(key));
}

function translate([key, value]: TagField, keepsUnknown: boolean): TagField[] {
  const name = nameOf(key);
  if (value instanceof Uint8Array) return name === 'image' && value.length > 0 ? [[name, value]] : [];
  const text = String(value).replaceAll('\0', '').trim();
  if (text === '' || (name === 'language-code' && text === 'und')) return [];
  if (!name || name === 'image') return keepsUnknown ? [['extended-comment', `${key}=${text}`]] : [];
  if (!(name in NUMBERS)) return [[name, text]];
  // Taggers write zero for a count that they do not know.
  const isKnown = (number: number): boolean => Number.isFinite(number) && (number > 0 || name.startsWith('replaygain'));
  const numbers = text.split('/', name in TOTALS ? 2 : 1).map((part) => parseFloat(part.replace(',', '.')));
  return numbers.flatMap((number, index) => (isKnown(number) ? [[index ? TOTALS[name] : name, number] as const] : []));
}

/** Fields under their common names. Text that has none is left out, or with `keepsUnknown` is an `extended-comment`. */
export function tagsOf(fields: Iterable<TagField>, keepsUnknown: boolean): Record<string, TagValue | TagValue[]> {
  const values = new Map<string, Set<TagValue>>();
  for (const field of fields) {
    for (const [name, value] of translate(field, keepsUnknown))
      values.set(name, (values.get(name) ?? new Set()).add(value));
  }
  return Object.fromEntries(
    [...values].map(([name, [...all]]) => [name, all.length === 1 || SINGLE.has(name) ? all[0] : all]),
  );
}
