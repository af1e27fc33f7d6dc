import type { ScanResult } from './descriptions.js';

// Hundreds of elements have the same pads, which are stored once. Properties are most of the file, and a start needs
// none of them, so each different list has a line of its own, which is parsed when it is first asked for.

type Scans = Readonly<Record<string, ScanResult>>;
/** An element as the first line has it: its pads are places in `parts`, and its properties a place among the other lines. */
interface Stored {
  pads: readonly unknown[];
  properties: unknown;
}

const LISTS = '"lists":[\n';

/** JSON whose first line has all but the properties of elements. */
export function stringifyShared(cache: { readonly scans: Scans }): string {
  const parts = new Map<string, number>();
  const lists = new Map<string, number>();
  let end = 0;
  const placeOfPad = (pad: unknown): number => {
    const text = JSON.stringify(pad);
    return parts.get(text) ?? parts.set(text, parts.size).size - 1;
  };
  const placeOfList = (list: unknown): number => {
    const text = JSON.stringify(list);
    if (!lists.has(text)) {
      lists.set(text, end);
      end += Buffer.byteLength(`${text},\n`);
    }
    return lists.get(text)!;
  };
  const whole = JSON.stringify(cache, (key, value: unknown) => {
    if (!Array.isArray(value) || value.length === 0) return value;
    return key === 'pads' ? value.map(placeOfPad) : key === 'properties' ? placeOfList(value) : value;
  });
  return `{"parts":[${[...parts.keys()].join()}],"cache":${whole},${LISTS}${[...lists.keys(), '[]'].join(',\n')}]}`;
}

/** Undoes `stringifyShared`. */
export function parseShared<T extends { readonly scans: Scans }>(bytes: Buffer): T {
  const first = bytes.indexOf('\n') + 1;
  const { parts, cache } = JSON.parse(`${bytes.toString('utf8', 0, first)}]}`) as { parts: unknown[]; cache: T };
  const partAt = (place: unknown): unknown => parts[place as number];
  const accessors = new Map<number, PropertyDescriptor>();
  const accessorAt = (place: number): PropertyDescriptor => {
    let list: unknown;
    const start = first + place;
    const get = (): unknown => (list ??= JSON.parse(bytes.toString('utf8', start, bytes.indexOf(',\n', start))));
    return accessors.set(place, { get }).get(place)!;
  };
  for (const { features } of Object.values(cache.scans)) {
    for (const feature of features) {
      if (feature.kind !== 'element') continue;
      const stored: Stored = feature;
      const place = stored.properties;
      stored.pads = stored.pads.map(partAt);
      if (typeof place === 'number')
        Object.defineProperty(stored, 'properties', accessors.get(place) ?? accessorAt(place));
    }
  }
  return cache;
}
