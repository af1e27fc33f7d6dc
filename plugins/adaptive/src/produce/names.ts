import { createHash } from 'node:crypto';
import { basename, dirname, relative, sep } from 'node:path';
import { MediaError, systemPath } from '@padlink/plugin-sdk';

const DIRECTIVE = /%(?:%|0?(\d{0,2})[diu])?/g;

/** What the files of one rendition are called. */
export interface Names {
  readonly playlist?: string;
  readonly init?: string;
  /** Of subtitles as one file. */
  readonly whole?: string;
  segment(number: number): string;
}

/** Makes names from a pattern such as `segment%05d.ts`, which is the `property` of an element. */
export function numbering(property: string, pattern: string, needsNumber: boolean): (number: number) => string {
  const directives = (pattern.match(DIRECTIVE) ?? []).filter((directive) => directive !== '%%');
  if (!pattern || directives.includes('%') || directives.length > 1 || directives.length < Number(needsNumber)) {
    const rule = `it ${needsNumber ? 'must' : 'can'} have one number, such as %05d, and a percent sign is written %%`;
    throw new MediaError('settings', `"${pattern}" is no ${property}: ${rule}`);
  }
  return (number) =>
    pattern.replace(DIRECTIVE, (_, width?: string) =>
      width === undefined ? '%' : String(number).padStart(Number(width), '0'),
    );
}

/** The name of a part of a segment. */
export function partName(segment: string, index: number): string {
  return segment.replace(/(\.\w+)?$/, (extension) => `.part${index}${extension}`);
}

/** The name of the header of the segments after so many discontinuities. */
export function headerName(init: string, period: number): string {
  return period === 0 ? init : init.replace(/(\.\w+)?$/, (extension) => `-${period}${extension}`);
}

/** A stem for names that need no escaping, which some players do not undo. Different names keep different stems. */
export function plainStem(manifest: string): string {
  const stem = basename(manifest).replace(/\.\w+$/, '');
  const plain = stem.replace(/[^\w.-]+/g, '_').slice(0, 100);
  return plain === stem ? stem : `${plain}${createHash('sha256').update(stem).digest('hex').slice(0, 6)}`;
}

function encoded(name: string): string {
  if (/^[\w.~-]*$/.test(name)) return name;
  const bytes = Buffer.from(systemPath(name) as string).toString('latin1');
  return bytes.replace(/[^\w.~-]/g, (byte) => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`);
}

/** How a manifest refers to a file: under the address `root` if there is one, and otherwise from its own place. */
export function uriOf(name: string, manifest: string, root?: string): string {
  if (root) return `${root.replace(/\/$/, '').replace(/["\s]/g, encodeURIComponent)}/${encoded(basename(name))}`;
  // A long recording lists many thousands of names after each segment.
  if (dirname(name) === dirname(manifest)) return encoded(basename(name));
  return relative(dirname(manifest), name).split(sep).map(encoded).join('/');
}
