import type { ScanResult } from './descriptions.js';

// Hundreds of codecs have the same pads and properties. Stored once, they leave a third as much to parse at each start.
const LISTS = ['pads', 'properties'] as const;

type Scans = Readonly<Record<string, ScanResult>>;
/** An element's lists, which in the file hold places in the table. */
type Lists = Record<(typeof LISTS)[number], readonly unknown[]>;

/** JSON in which each different pad and property stands once, in `parts`. */
export function stringifyShared(cache: { readonly scans: Scans }): string {
  const places = new Map<string, number>();
  const placeOf = (part: unknown): number => {
    const text = JSON.stringify(part);
    return places.get(text) ?? places.set(text, places.size).size - 1;
  };
  const isList = (key: string): boolean => LISTS.some((list) => list === key);
  const whole = JSON.stringify(cache, (key, value: unknown) =>
    isList(key) && Array.isArray(value) ? value.map(placeOf) : value,
  );
  return `{"parts":[${[...places.keys()].join()}],"cache":${whole}}`;
}

/** Undoes `stringifyShared`. */
export function parseShared<T extends { readonly scans: Scans }>(text: string): T {
  const { parts, cache } = JSON.parse(text) as { parts: unknown[]; cache: T };
  const partAt = (place: unknown): unknown => parts[place as number];
  for (const { features } of Object.values(cache.scans)) {
    for (const feature of features) {
      const lists: Lists | undefined = feature.kind === 'element' ? feature : undefined;
      if (lists) for (const list of LISTS) lists[list] = lists[list].map(partAt);
    }
  }
  return cache;
}
