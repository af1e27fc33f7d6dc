import type { TagValue } from '@padlink/core';
import { normalised, rowOfKey } from './keys.js';
import { COORDINATES, readPlace } from './place.js';

/** A tag as a file names it, such as `TIT2`, `©nam` or `TITLE`, and one of its values. */
export type TagField = readonly [key: string, value: TagValue];

/** GStreamer's name for a whole ID3v2.4 frame that no other kind of tag has a place for. */
export const ID3_FRAME = 'private-id3v2-frame';

/** Where the second number of `3/12` goes. */
export const TOTALS: ReadonlyMap<string, string> = new Map([
  ['track-number', 'track-count'],
  ['album-disc-number', 'album-disc-count'],
]);

const isNumber = (name: string): boolean => /-(number|count)$|^beats-|^replaygain-/.test(name);

/** Tags that have one value. */
const SINGLE = ['datetime', 'creation-time', 'language-code', 'timecode', 'image', ...COORDINATES];

/** A time of day in UTC, which one that names no zone is taken to be in. */
function utcOf(text: string): string | undefined {
  const [, day, time, zone = 'Z'] = /^(\d{4}-\d\d-\d\d)[T ](\d\d:[\d:.]+) ?(Z|[+-]\d\d:?\d\d)?$/.exec(text) ?? [];
  const date = new Date(`${day}T${time}${zone}`);
  return Number.isNaN(date.getTime()) ? undefined : date.toISOString().replace('.000', '');
}

function numbersOf(name: string, text: string): TagField[] {
  const total = TOTALS.get(name);
  // Taggers write zero for a count that they do not know.
  const isKnown = (number: number): boolean => Number.isFinite(number) && (number > 0 || name.startsWith('replaygain'));
  const numbers = text.split('/', total ? 2 : 1).map((part) => parseFloat(part.replace(',', '.')));
  return numbers.flatMap((number, index) =>
    isKnown(number) ? [[index && total ? total : name, number] as const] : [],
  );
}

function translate([key, value]: TagField, keepsUnknown: boolean): TagField[] {
  const plain = normalised(key);
  if (value instanceof Uint8Array)
    return value.length > 0 && (plain === 'image' || key === ID3_FRAME) ? [[key.toLowerCase(), value]] : [];
  const text = String(value).replaceAll('\0', '').trim();
  const { name = '', vorbis = key } = rowOfKey(key) ?? {};
  const unknown = (as: string): TagField[] => (keepsUnknown ? [['extended-comment', `${as}=${text}`]] : []);
  if (text === '' || (name === 'language-code' && text === 'und')) return [];
  if (plain === 'extendedcomment') return [['extended-comment', text]];
  if (!name) return unknown(vorbis === key.toUpperCase() ? key : vorbis);
  if (name === 'geo-location-name') return readPlace(text);
  if (name === 'creation-time') return [[name, utcOf(text) ?? text]];
  // The tracks of a record are numbered as A1 and B2.
  if (TOTALS.has(name) && /^[a-z]|^\d+[a-z]$/i.test(text)) return unknown(vorbis);
  return isNumber(name) ? numbersOf(name, text) : [[name, text]];
}

/** Fields under their common names. Text that has none is left out, or with `keepsUnknown` is an `extended-comment`. */
export function tagsOf(fields: Iterable<TagField>, keepsUnknown: boolean): Record<string, TagValue | TagValue[]> {
  const values = new Map<string, Set<TagValue>>();
  const add = (name: string, value: TagValue): unknown => values.set(name, (values.get(name) ?? new Set()).add(value));
  for (const field of fields) {
    for (const [name, value] of translate(field, keepsUnknown)) {
      const known = values.get(name);
      if (!known || !(SINGLE.includes(name) || isNumber(name))) add(name, value);
      // A file may tell apart when it was recorded and when released.
      else if (keepsUnknown && name === 'datetime' && !known.has(value)) add('extended-comment', field.join('='));
    }
  }
  return Object.fromEntries([...values].map(([name, [...all]]) => [name, all.length === 1 ? all[0] : all]));
}
