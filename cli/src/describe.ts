import { Element, formatTime } from '@padlink/core';
import type { Message, Stream, Structure, Tags, TagValue } from '@padlink/core';
import { printable } from '@padlink/core/plugin';

export function describeTags(tags: Tags): string[] {
  const show = (value: TagValue): string => (value instanceof Uint8Array ? `${value.length} bytes` : String(value));
  return Object.entries(tags).map(([name, value]) => printable(`${name}: ${[value].flat().map(show).join(', ')}`));
}

/** Such as `video/x-h264, 1280x720, 25 fps`. */
export function describeStream({ type, caps, tags, flags }: Stream): string {
  const structure = caps?.structures[0];
  const [width, height, rate, channels] = ['width', 'height', 'rate', 'channels'].map((field) =>
    structure?.number(field),
  );
  const framerate = Number(structure?.fraction('framerate') ?? 0);
  const parts = [
    tags?.[`${type === 'text' ? 'subtitle' : type}-codec`] ?? structure?.name,
    width && height && `${width}x${height}`,
    framerate && `${Number(framerate.toFixed(2))} fps`,
    rate && `${rate} Hz`,
    channels && (['mono', 'stereo'][channels - 1] ?? `${channels} channels`),
    tags?.['language-code'],
    flags,
  ];
  return printable(parts.flat().filter(Boolean).join(', '));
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
