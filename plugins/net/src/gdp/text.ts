// Formats and events as the text that GStreamer makes of them.
import { Caps, Double, Segment, Structure, ValueList } from '@padlink/plugin-sdk';
import type { EventOf, Format, Tags, TagValue, Value } from '@padlink/plugin-sdk';
import { NONE } from './packets.js';

/** The events that are carried. */
export type Carried = EventOf<'stream-start' | 'caps' | 'segment' | 'tag' | 'gap' | 'eos'>;

const FORMATS: Record<Format, string> = { time: 'time', bytes: 'bytes', frames: 'default' };
const KNOWN_TYPE = /^(?:g?u?int(?:64)?|double|float|fraction|string|boolean|bitmask|buffer)$/;
/** A string, which is passed over, or the type before a value. */
const TYPE = /"[^"\\]*(?:\\[^][^"\\]*)*"|(?<== ?)\((\w+)\)/g;
/** Flags with a mask, such as `multiview-flags`, which as text would fit no caps of GStreamer's again. */
const FLAG_SET = /, ?[\w-]{1,64}=\(Gst\w{0,64}Set\)[^,;]*/g;

/** GStreamer's types for tags, where the value does not tell. */
const TAG_TYPES: readonly (readonly [type: string, names: RegExp, of: 'number' | 'string'])[] = [
  ['guint64', /^duration$/, 'number'],
  ['double', /^(?:replaygain|geo-location|beats)-/, 'number'],
  ['datetime', /^datetime$/, 'string'],
];
const DATE = /^\d{4}(?:-\d\d){0,2}(?:T[\d:.]+(?:Z|[+-]\d{4})?)?$/;
const PICTURE = /^(?:preview-)?image(?!-orientation|-type|.*-description)/;

/** A value with its type, as in `(string)"a\ b"`. */
const typed = (value: Value): string =>
  String(new Structure('s', { v: value }))
    .slice('s, v='.length)
    .replace(/;$/, '');
const quoted = (text: string): string => typed(text).slice('(string)'.length);
const unsigned = (value: number | undefined): string =>
  `(guint64)${value === undefined ? NONE : BigInt(Math.round(value))}`;

function tagText(name: string, value: TagValue): string {
  if (value instanceof Uint8Array) return `(sample)${Buffer.from(value).toString('hex')}:None:None:None`;
  const type = TAG_TYPES.find(([, names, of]) => names.test(name) && typeof value === of)?.[0];
  if (type && (typeof value === 'number' || DATE.test(String(value)))) return `(${type})${value}`;
  if (typeof value !== 'number') return typed(value);
  return `(${value === value >>> 0 ? 'uint' : 'double'})${value}`;
}

function tagsText(tags: Tags): string {
  const fields = Object.entries(tags).flatMap(([name, value]) => {
    const items = [value].flat().map((item) => tagText(name, item));
    if (!/^[a-z][\w+\-/:.]*$/i.test(name) || items.length === 0) return [];
    return `, ${name}=${items.length === 1 ? items[0] : `{ ${items.join(', ')} }`}`;
  });
  return `taglist${fields.join('')};`;
}

function segmentText({ format, rate, appliedRate, base, start, stop, time }: Segment): string {
  const places = Object.entries({ base, offset: 0, start, stop, time, position: start, duration: undefined });
  return [
    'segment, flags=(GstSegmentFlags)GST_SEGMENT_FLAG_NONE',
    `rate=(double)${rate}, applied-rate=(double)${appliedRate}, format=(GstFormat)${FORMATS[format]}`,
    ...places.map(([name, value]) => `${name}=${unsigned(value)}`),
  ].join(', ');
}

/** The payload of an event. */
export function writeEvent(event: Exclude<Carried, { type: 'eos' }>): Buffer {
  const text = (): string => {
    switch (event.type) {
      case 'caps':
        return String(event.caps);
      case 'stream-start': {
        const flags = `(GstStreamFlags)GST_STREAM_FLAG_${event.stream.sparse ? 'SPARSE' : 'NONE'}`;
        return `GstEventStreamStart, stream-id=${typed(event.stream.id)}, flags=${flags}, group-id=(uint)1;`;
      }
      case 'segment':
        return `GstEventSegment, segment=(GstSegment)"${segmentText(event.segment)};";`;
      case 'tag':
        return `GstTagList-${event.scope}, taglist=(taglist)${quoted(tagsText(event.tags))};`;
      case 'gap':
        return `GstEventGap, timestamp=${unsigned(event.pts)}, duration=${unsigned(event.duration)};`;
    }
  };
  return Buffer.from(`${text()}\0`);
}

/** Reads values of the types that only GStreamer has as strings. */
function parse(text: string): Caps {
  const plain = (match: string, type?: string): string => (!type || KNOWN_TYPE.test(type) ? match : '(string)');
  const caps = Caps.parse(text.replace(TYPE, plain));
  if (caps.structures.length !== 1 || caps.isAny) throw new Error('it must be one structure');
  return caps;
}

function need<T>(value: T | undefined, field: string): T {
  if (value === undefined) throw new Error(`it has no valid ${field}`);
  return value;
}

function placeIn(structure: Structure, field: string): number | undefined {
  const value = structure.bigint(field) ?? NONE;
  return value === NONE || value < 0n ? undefined : Number(value);
}

function readSegment(fields: Structure): Segment {
  const name = fields.string('format')?.replace('GST_FORMAT_', '').toLowerCase();
  const format = need(
    (['time', 'bytes', 'frames'] as const).find((each) => FORMATS[each] === name),
    'format',
  );
  const [rate, appliedRate] = ['rate', 'applied-rate'].map((field) => need(fields.number(field), field));
  const [base = 0, offset = 0, start = 0, stop, time = 0] = ['base', 'offset', 'start', 'stop', 'time'].map((field) =>
    placeIn(fields, field),
  );
  // An offset is the part of the segment that has been played already.
  const rest =
    rate > 0 ? { start: start + offset, stop, time: time + offset } : { start, stop: stop && stop - offset, time };
  return new Segment({ format, rate, appliedRate, base, ...rest });
}

function tagValues(name: string, value: Value): TagValue[] {
  if (value instanceof ValueList) return value.items.flatMap((item) => tagValues(name, item));
  const bytes =
    typeof value === 'string' && (PICTURE.test(name) || name.startsWith('private-')) && /^[\da-f]+(?=:)/i.exec(value);
  if (bytes) return [Buffer.from(bytes[0], 'hex')];
  if (value instanceof Double) return [value.value];
  return typeof value !== 'object' || value instanceof Uint8Array ? [value] : [typed(value).replace(/^\(\w+\)/, '')];
}

function readTags({ fields }: Structure): Tags {
  const lists = [...fields].map(([name, value]) => [name, tagValues(name, value)] as const);
  return Object.fromEntries(lists.map(([name, values]) => [name, values.length === 1 ? values[0] : values]));
}

/** The event in a payload. It throws if that makes no sense. */
export function readEvent(type: Carried['type'], payload: Buffer): Carried {
  if (type === 'eos') return { type };
  const end = payload.indexOf(0);
  const text = payload.toString('utf8', 0, end < 0 ? undefined : end);
  const caps = parse(type === 'caps' ? text.replace(FLAG_SET, '') : text);
  const { first } = caps;
  const inner = (field: string): Structure => parse(need(first.string(field), field)).first;
  switch (type) {
    case 'caps':
      if (!first.isFixed) throw new Error('it is not one fixed format');
      return { type, caps };
    case 'stream-start': {
      const sparse = /sparse/i.test(first.string('flags') ?? '');
      return { type, stream: { id: need(first.string('stream-id'), 'stream-id'), type: 'unknown', sparse } };
    }
    case 'segment':
      return { type, segment: readSegment(inner('segment')) };
    case 'tag':
      return { type, tags: readTags(inner('taglist')), scope: first.name.endsWith('global') ? 'global' : 'stream' };
    case 'gap':
      return { type, pts: need(placeIn(first, 'timestamp'), 'timestamp'), duration: placeIn(first, 'duration') };
  }
}
