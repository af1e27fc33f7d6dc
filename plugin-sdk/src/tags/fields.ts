import type { Tags } from '@padlink/core';
import { isAtom, isFrameId, normalised, rankOf, rowOfKey } from './keys.js';
import type { KeyRow } from './keys.js';
import { TOTALS } from './names.js';
import { isPictureTag } from './pictures.js';
import { COORDINATES, placeOf } from './place.js';
import { filterTags } from './statement.js';

/**
 * A way to key tags. In `id3` a key is a frame or `TXXX:description`, and in `mp4` an atom or `----:name`. `plain` has
 * FFmpeg's words, such as `album_artist`, for formats that take any key.
 */
export type TagScheme = 'vorbis' | 'id3' | 'mp4' | 'riff' | 'plain';

/** Tags as a kind of file stores them. */
export interface TagFields {
  /** The values under each key. */
  readonly fields: ReadonlyMap<string, readonly string[]>;
  /** The tags that it has no key for. Pictures are in neither. */
  readonly rest: Tags;
}

const PLAIN_KEYS = new Map(Object.entries({ ALBUMARTIST: 'album_artist', TRACKNUMBER: 'track', DISCNUMBER: 'disc' }));
/** The chunks of an `INFO` list that have no common name. */
const RARE_CHUNKS = /^I(ARL|CMS|CRP|DIM|DPI|LGT|PLT|SHP|SRF)$/;

/** The keys of a tag, given its row if it has one, and else its own key. */
const SCHEMES: Record<TagScheme, (row: KeyRow | undefined, key: string) => string[]> = {
  vorbis: (row, key) => row?.vorbis.split('+') ?? (/^[ -<>-}]+$/.test(key) ? [key] : []),
  id3: (row, key) => (row?.id3 ? row.id3.split('+').map((id) => (isFrameId(id) ? id : `TXXX:${id}`)) : [`TXXX:${key}`]),
  mp4(row, key) {
    if (row?.mp4) return row.mp4.split('+').map((atom) => (isAtom(atom) ? atom : `----:${atom}`));
    return [/^©[ -~]{3}$/.test(key) ? key : `----:${row?.id3 && !isFrameId(row.id3) ? row.id3 : key}`];
  },
  riff: (row, key) => (row?.riff ? [row.riff] : RARE_CHUNKS.test(key) ? [key] : []),
  plain: (row, key) => [row?.name ? (PLAIN_KEYS.get(key) ?? key.toLowerCase()) : key],
};

/** A second date keeps the key that it came under, so only a tag's name or its usual key finds its row. */
function rowOfTag(name: string): KeyRow | undefined {
  const row = rowOfKey(name);
  return row && (row.name === name || normalised(row.vorbis) === normalised(name)) ? row : undefined;
}

function textOf(name: string, value: string | number | boolean): string {
  if (typeof value === 'boolean') return String(Number(value));
  if (typeof value === 'string' || !name.startsWith('replaygain-')) return String(value).replaceAll('\0', '');
  const fixed = value.toFixed(name.endsWith('peak') ? 6 : 2);
  return (Number(fixed) === value ? fixed : String(value)) + (name.endsWith('peak') ? '' : ' dB');
}

/** Joins the tags that are stored as one: coordinates, and in most schemes a number and its total. */
function joined(tags: Tags, scheme: TagScheme): Tags {
  const all = { ...tags };
  const place = placeOf(tags);
  if (place) all['geo-location-name'] = place + [tags['geo-location-name'] ?? []].flat().join('; ');
  for (const name of place ? COORDINATES : []) delete all[name];
  for (const [name, total] of scheme === 'vorbis' ? [] : TOTALS) {
    if (!(name in tags && total in tags)) continue;
    all[name] = [tags[name], tags[total]].join('/');
    delete all[total];
  }
  return all;
}

/** Tags under the keys of a scheme. They are to have no `extended-comment`. */
export function fieldsOf(tags: Tags, scheme: TagScheme): TagFields {
  const fields = new Map<string, string[]>();
  const unkeyed = new Set<string>();
  const entries = Object.entries(joined(tags, scheme)).map(([name, value]) => ({ name, value, row: rowOfTag(name) }));
  for (const { name, value, row } of entries.sort((a, b) => rankOf(a.row) - rankOf(b.row))) {
    if (isPictureTag(name)) continue;
    const values = [value].flat();
    const texts = values.flatMap((each) => (each instanceof Uint8Array ? [] : textOf(name, each)));
    const keys = SCHEMES[scheme](row, row?.vorbis.split('+')[0] ?? name.replaceAll('\0', ''));
    if (keys.length === 0 || texts.length < values.length) unkeyed.add(name);
    for (const key of texts.length > 0 ? keys : [])
      fields.set(key, [...new Set([...(fields.get(key) ?? []), ...texts])]);
  }
  const joinedInto = (name: string): string =>
    COORDINATES.includes(name) ? 'geo-location-name' : ([...TOTALS].find(([, total]) => total === name)?.[0] ?? name);
  return { fields, rest: filterTags(tags, (name) => unkeyed.has(name) || unkeyed.has(joinedInto(name))) };
}
