// Writes the tags of MP4 and QuickTime files.
import { TagWriter, type Tags } from '@padlink/plugin-sdk';
import { fieldsFor, type DescribedFile } from '../../mux/annotation.js';
import { box, numbers } from './build.js';

const UTF8 = 1;
const INTEGER = 21;
const PICTURE_TYPES: Partial<Record<string, number>> = {
  'image/jpeg': 13,
  'image/png': 14,
  'image/bmp': 27,
  'image/gif': 12,
};
/** The bytes in each item that is a number. */
const WIDTHS = new Map(
  Object.entries({ cpil: 1, pgap: 1, pcst: 1, hdvd: 1, stik: 1, rtng: 1, tmpo: 2, '©mvi': 2, tvsn: 4, tves: 4 }),
);
/** The language `und`, packed. */
const UNDETERMINED = 0x55c4;
const LOCATION = '----:LOCATION';
/** What Apple's devices call the tags that other readers find under older atoms. */
const APPLE_KEYS = new Map(Object.entries({ '©mak': 'make', '©mod': 'model', '©xyz': 'location.ISO6709' }));

const data = (type: number, value: Uint8Array): Buffer => box('data', numbers(type, 0), value);
const texts = (values: readonly string[]): Buffer[] => values.map((value) => data(UTF8, Buffer.from(value)));

function freeform(name: string, values: readonly string[]): Buffer {
  const [mean, key] = ['com.apple.iTunes', name].map((text) => Buffer.from(text));
  return box('----', box('mean', numbers(0), mean), box('name', numbers(0), key), ...texts(values));
}

/** A value that its atom cannot hold goes into a freeform item of that name. */
function itemOf(key: string, values: readonly string[]): Buffer[] {
  if (key.startsWith('----:')) return [freeform(key.slice(5), values)];
  if (key === 'trkn' || key === 'disk') {
    const [, number, total = '0'] = /^(\d{1,4})(?:\/(\d{1,4}))?$/.exec(values.join()) ?? [];
    if (!number) return [freeform(key === 'trkn' ? 'TRACKNUMBER' : 'DISCNUMBER', values)];
    return [box(key, data(0, numbers(Number(number), Number(total) << 16).subarray(0, key === 'trkn' ? 8 : 6)))];
  }
  const width = WIDTHS.get(key);
  if (!width) return [box(key, ...texts(values))];
  const number = Math.round(Number(values.join()));
  if (!(number >= 0 && number < 256 ** width)) return [freeform(key, values)];
  return [box(key, data(INTEGER, numbers(number).subarray(4 - width)))];
}

function coverOf({ writer, title }: DescribedFile, tags: Tags): Buffer[] {
  const all = TagWriter.pictures(tags);
  const pictures = all.filter(({ mediaType }) => PICTURE_TYPES[mediaType]);
  const report = (lost: typeof all, why: string): void =>
    void (
      lost.length > 0 &&
      writer.report(
        'cover',
        lost.map(({ name }) => name),
        `${title} ${why}`,
      )
    );
  report(
    all.filter((picture) => !pictures.includes(picture)),
    'holds only JPEG, PNG, GIF and BMP',
  );
  report(
    pictures.filter(({ name, description }) => description || !['front-cover', 'other'].includes(name)),
    'keeps the picture, but not its type or caption',
  );
  const items = pictures.map((picture) => data(PICTURE_TYPES[picture.mediaType] ?? 0, picture.data));
  return items.length > 0 ? [box('covr', ...items)] : [];
}

function handler(type: string, maker = '\0\0\0\0'): Buffer {
  return box('hdlr', numbers(0, 0), Buffer.from(type + maker), Buffer.alloc(9));
}

/** QuickTime's older form of a tag. */
function textAtom(key: string, values: readonly string[]): Buffer[] {
  const text = Buffer.from(values.join('; '));
  return text.length > 0xffff ? [] : [box(key, numbers(text.length * 0x10000 + UNDETERMINED), text)];
}

/** The `meta` box in which cameras list tags under names such as `com.apple.quicktime.creationdate`. */
function keyedList(entries: readonly (readonly [string, readonly string[]])[]): Buffer[] {
  const keys = box('keys', numbers(0, entries.length), ...entries.map(([key]) => box('mdta', Buffer.from(key))));
  const items = entries.map(([, values], i) => box(numbers(i + 1).toString('latin1'), ...texts(values)));
  return entries.length > 0 ? [box('meta', handler('mdta'), keys, box('ilst', ...items))] : [];
}

/** The children of the movie's `udta` box that hold tags, and the boxes that follow it. */
export function tagBoxes(
  file: DescribedFile,
  tags: Tags,
  isQuickTime: boolean,
): { inside: Buffer[]; beside: Buffer[] } {
  const fields = fieldsFor(file, tags, 'mp4');
  const [, place, name] = /^([+-][\d.+-]+\/)(.*)$/s.exec(fields.get(LOCATION)?.join() ?? '') ?? [];
  if (place) fields.set('©xyz', [place]);
  if (place && !name) fields.delete(LOCATION);
  const entries = [...fields];
  const isKeyed = ([key]: (typeof entries)[number]): boolean => /^----:com\.(apple\.(?!itunes)|android\.)/i.test(key);
  const keyed = entries.flatMap((entry) => {
    const [key, values] = entry;
    const apple = APPLE_KEYS.get(key);
    if (apple) return [[`com.apple.quicktime.${apple}`, values] as const];
    // Matroska's writers put names in capitals.
    return isKeyed(entry) ? [[/[a-z]/.test(key) ? key.slice(5) : key.slice(5).toLowerCase(), values] as const] : [];
  });
  const older = entries.filter(([key]) => APPLE_KEYS.has(key) || (isQuickTime && key.startsWith('©')));
  const listed = entries.filter((entry) => !isKeyed(entry) && !APPLE_KEYS.has(entry[0]));
  const items = [...listed.flatMap(([key, values]) => itemOf(key, values)), ...coverOf(file, tags)];
  const list = items.length > 0 ? [box('meta', numbers(0), handler('mdir', 'appl'), box('ilst', ...items))] : [];
  return { inside: [...older.flatMap(([key, values]) => textAtom(key, values)), ...list], beside: keyedList(keyed) };
}
