// The caps of a filter's pads.
import type { Caps } from '@padlink/plugin-sdk';
import { AVMEDIA_TYPE_AUDIO } from 'node-av/constants';
import type { Filter, FilterPad } from 'node-av/lib';
import { RAW_CAPS } from './inlet.js';
import { changes, type Change, type FilterRow } from './row.js';

const capsAt = ({ type }: FilterPad): Caps => RAW_CAPS[type === AVMEDIA_TYPE_AUDIO ? 'audio' : 'video'];

/** The caps of each input that a filter always has. */
export function inputCaps({ inputs, outputs }: Filter, row: FilterRow): Caps[] {
  const length = row.klass.startsWith('Source') ? 0 : (row.inputs?.least ?? Math.max(1, inputs.length));
  const all = capsAt(inputs[0] ?? outputs[0]);
  return Array.from({ length }, (_, index) => {
    const fields = row.takes?.[index];
    return fields ? all.intersect(fields.replace(/^|(?<=;)/g, `${all.first.name}, `)) : all;
  });
}

export function outputCaps({ inputs, outputs }: Filter): Caps {
  return capsAt(outputs[0] ?? inputs[0]);
}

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
