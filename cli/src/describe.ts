import { Element, formatTime, MediaError, Structure } from '@padlink/core';
import type { Message, Stream, Tags } from '@padlink/core';
import { printable } from '@padlink/core/plugin';

export function describeTags(tags: Tags): string[] {
  const show = (value: Tags[string]): string => (value instanceof Uint8Array ? `${value.length} bytes` : String(value));
  return Object.entries(tags).map(([name, value]) => printable(`${name}: ${show(value)}`));
}

/** Such as `video/x-h264, 1280x720, 25 fps`. */
export function describeStream({ type, caps, tags }: Stream): string {
  const structure = caps?.structures[0];
  const [width, height, rate, channels] = ['width', 'height', 'rate', 'channels'].map((field) =>
    structure?.number(field),
  );
  const framerate = Number(structure?.fraction('framerate') ?? 0);
  const parts = [
    tags?.[`${type}-codec`] ?? structure?.name,
    width && height && `${width}x${height}`,
    framerate && `${Number(framerate.toFixed(2))} fps`,
    rate && `${rate} Hz`,
    channels && (['mono', 'stereo'][channels - 1] ?? `${channels} channels`),
    tags?.['language-code'],
  ];
  return printable(parts.filter(Boolean).join(', '));
}

function show(value: unknown): string {
  if (value instanceof MediaError) return value.message;
  if (value instanceof Structure) return value.toString();
  if (value instanceof Element) return value.name;
  return JSON.stringify(value, (_, part: unknown) =>
    part instanceof Object && 'data' in part && 'type' in part ? '…' : part,
  );
}

export function describeMessage(message: Message): string {
  const { type, source, time, seqnum, ...body } = message;
  const fields = Object.entries(body).filter(([, value]) => value !== undefined);
  const shown = fields.map(
    ([name, value]) => ` ${name}=${name === 'clock' ? (value as object).constructor.name : show(value)}`,
  );
  return printable(`${formatTime(time)} #${seqnum} ${source.name} ${type}${shown.join('')}`);
}
