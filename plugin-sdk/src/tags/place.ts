// Places as ISO 6709 writes them, such as `+48.8577+002.2950+035.000/`.
import type { Tags } from '@padlink/core';

/** The tags of a place, in the order of its text. */
export const COORDINATES = ['geo-location-latitude', 'geo-location-longitude', 'geo-location-elevation'];

/** An angle has `width` digits of degrees, and two more each for minutes and seconds. */
function degreesOf(text: string, width: number): number {
  const [, sign, whole, fraction = ''] = /^([+-])(\d+)(\.\d+)?$/.exec(text) ?? [];
  const further = whole.length - width;
  if (further !== 2 && further !== 4) return Number(text);
  const parts = [whole.slice(0, width), ...(whole.slice(width).match(/../g) ?? [])];
  parts[parts.length - 1] += fraction;
  return Number(sign + parts.reduce((sum, part, i) => sum + Number(part) / 60 ** i, 0).toFixed(7));
}

/** The coordinates at the start of a text, and the name that may follow them. */
export function readPlace(text: string): [name: string, value: number | string][] {
  const number = String.raw`([+-]\d+(?:\.\d+)?)`;
  const [, north, east, up, name = text] =
    new RegExp(`^${number}${number}${number}?(?:CRS[^/]*)?(?:/|$)(.*)`, 's').exec(text) ?? [];
  const values = north ? [degreesOf(north, 2), degreesOf(east, 3), ...(up ? [Number(up)] : [])] : [];
  const fields = values.map((value, i): [string, number] => [COORDINATES[i], value]);
  return name ? [...fields, ['geo-location-name', name]] : fields;
}

function signed(value: number, width: number, decimals: number): string {
  const digits = Math.abs(value)
    .toFixed(8)
    .replace(new RegExp(`0{1,${8 - decimals}}$`), '');
  return (value < 0 ? '-' : '+') + digits.replace(/^\d+/, (whole) => whole.padStart(width, '0'));
}

/** The coordinates among tags as one text. */
export function placeOf(tags: Tags): string | undefined {
  const [north, east, up] = COORDINATES.map((name) => Number(tags[name] ?? NaN));
  if (!Number.isFinite(north + east)) return undefined;
  return `${signed(north, 2, 4)}${signed(east, 3, 4)}${Number.isFinite(up) ? signed(up, 3, 3) : ''}/`;
}
