import { Element, formatTime } from '@padlink/core';
import type { Message, Structure, Tags, TagValue } from '@padlink/core';
import { printable } from '@padlink/core/plugin';

export function describeTags(tags: Tags): string[] {
  const show = (value: TagValue): string => (value instanceof Uint8Array ? `${value.length} bytes` : String(value));
  return Object.entries(tags).map(([name, value]) => printable(`${name}: ${[value].flat().map(show).join(', ')}`));
}

/** Elements, pads and clocks go by their names, and bytes by their number. */
function simplify(value: unknown): unknown {
  if (value instanceof Error) return value.message;
  if (value instanceof Element) return value.name;
  if (value instanceof Uint8Array) return `${value.length} bytes`;
  if (typeof value === 'bigint') return String(value);
  if (
    typeof value !== 'object' ||
    value === null ||
    Array.isArray(value) ||
    Object.getPrototypeOf(value) === Object.prototype
  )
    return value;
  return value.toString === Object.prototype.toString ? value.constructor.name : (value as Structure).toString();
}

function show(value: unknown): string {
  const simple = simplify(value);
  if (typeof simple !== 'object' || simple === null) return String(simple);
  if (Array.isArray(simple)) return `[${simple.map(show).join(', ')}]`;
  const fields = Object.entries(simple).filter(([, field]) => field !== undefined);
  return `{ ${fields.map(([name, field]) => `${name}=${show(field)}`).join(', ')} }`;
}

export function describeMessage(message: Message): string {
  const { type, source, time, seqnum, ...body } = message;
  const shown = Object.keys(body).length > 0 ? ` ${show(body)}` : '';
  return printable(`${formatTime(time)} #${seqnum} ${source.name} ${type}${shown}`);
}
