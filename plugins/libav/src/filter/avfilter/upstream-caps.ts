import type { Caps } from '@padlink/plugin-sdk';
import { changes, type Change, type FilterRow } from './row.js';

/** The fields of caps that a filter cannot convert, each with the change that frees it. */
const PASSED: Readonly<Record<string, Change>> = {
  width: 'size',
  height: 'size',
  'pixel-aspect-ratio': 'size',
  framerate: 'framerate',
  rate: 'rate',
  channels: 'channels',
};

/** What an input can take so that downstream gets something of `allowed`. What needs no conversion comes first. */
export function upstreamCaps(row: FilterRow, template: Caps, allowed: Caps): Caps {
  if (allowed.isEmpty) return allowed;
  if (allowed.first.name !== template.first.name) return template;
  const isBound = (field: string): boolean => field in PASSED && !changes(row, PASSED[field]);
  const only = (keeps: (field: string) => boolean): Caps =>
    allowed
      .map((each) => each.without(...[...each.fields.keys()].filter((field) => !keeps(field))))
      .intersect(template);
  return only((field) => isBound(field) || field === 'format' || field === 'layout').union(only(isBound));
}
