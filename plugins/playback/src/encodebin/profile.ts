import { Caps, MediaError, streamTypeOf } from '@padlink/plugin-sdk';
import type { Runtime, StreamType } from '@padlink/plugin-sdk';

/** A format to write, and perhaps the element that is to write it. */
export interface Target {
  readonly format: Caps;
  readonly element: string | undefined;
  readonly properties: Readonly<Record<string, string>>;
}

/** What one kind of stream is to become. */
export interface StreamProfile extends Target {
  readonly type: StreamType;
  /** What the raw media is converted to before it is encoded. */
  readonly restriction: Caps | undefined;
  /** How many streams may take this profile. */
  readonly presence: number;
}

/** What a file is to hold. */
export interface Profile {
  readonly container: Target | undefined;
  readonly streams: readonly StreamProfile[];
}

const PROPERTIES = 'element-properties';
/** A colon that a media type or an element's name follows, unlike those in `colorimetry=1:4:0:0`. */
const BETWEEN_PARTS = /:(?=\s*(?:[a-z]|$))/i;

/** Splits text at a separator, other than inside quotes or brackets. */
function split(text: string, separator: RegExp): string[] {
  const masked = text.replace(/"(?:[^"\\]|\\.)*"|\{[^}]*\}|\[[^\]]*\]/g, (group) => '\0'.repeat(group.length));
  const cuts = [...masked.matchAll(new RegExp(separator, 'gi'))];
  const starts = [0, ...cuts.map((cut) => cut.index + cut[0].length)];
  return starts.map((start, i) => text.slice(start, cuts[i]?.index).trim());
}

function wrong(text: string, why: string): MediaError {
  return new MediaError('property', `"${text}" is not an encoding profile: ${why}`);
}

/** Values stay text, which each property reads by its own type. */
function readProperties(pairs: string[]): Record<string, string> {
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, name, quoted, plain] = /^([\w-]+)\s*=\s*(?:\(\w+\))?\s*(?:"(.*)"|(.*))$/s.exec(pair) ?? [];
      if (!name) throw wrong(pair, 'a property is written name=value');
      return [name, quoted?.replace(/\\(.)/g, '$1') ?? plain];
    }),
  );
}

async function readTarget(runtime: Runtime, text: string, extras: string[]): Promise<Target> {
  const [name, ...pairs] = split(text, /,/);
  const added = extras.flatMap((extra) => {
    const [word, ...rest] = split(extra, /,/);
    if (word !== PROPERTIES) throw wrong(extra, `after | comes a number of streams, or ${PROPERTIES},name=value`);
    return rest;
  });
  if (name.includes('/')) return { format: Caps.parse(text), element: undefined, properties: readProperties(added) };
  const properties = readProperties([...pairs, ...added]);
  const { padTemplates, klass } = await runtime.make(name, properties);
  const format = padTemplates.find(({ direction }) => direction === 'src')?.caps;
  if (!format || !/Encoder|Muxer|Formatter/.test(klass)) throw wrong(text, `${name} is no encoder or muxer`);
  return { format, element: name, properties };
}

async function readStream(runtime: Runtime, text: string): Promise<StreamProfile> {
  const [body, ...extras] = split(text, /\|/);
  const [encoded, raw] = split(body, /->/).reverse() as [string, string?];
  const isCount = (extra: string): boolean => /^\d+$/.test(extra);
  const target = await readTarget(
    runtime,
    encoded,
    extras.filter((extra) => !isCount(extra)),
  );
  const type = streamTypeOf(target.format);
  const restriction = raw === undefined ? undefined : Caps.parse(raw);
  if (restriction && !restriction.isSubsetOf(`${type}/x-raw`))
    throw wrong(text, `what is before -> must be ${type}/x-raw`);
  return { ...target, type, restriction, presence: Number(extras.find(isCount)) || Infinity };
}

/** Reads `container:stream:stream`, or one stream alone. A stream is `[raw caps->]format[|count][|properties]`. */
export async function readProfile(runtime: Runtime, text: string): Promise<Profile> {
  const parts = split(text, BETWEEN_PARTS);
  const [container, ...streams] = parts.length === 1 ? ['', ...parts] : parts;
  const given = streams.filter(Boolean);
  if (given.length === 0)
    throw wrong(text, 'write it as container:video:audio, such as video/webm:video/x-vp8:audio/x-opus');
  if (!container && given.length > 1) throw wrong(text, 'several streams need a container');
  const [body, ...extras] = split(container, /\|/);
  return {
    container: container ? await readTarget(runtime, body, extras) : undefined,
    streams: await Promise.all(given.map((stream) => readStream(runtime, stream))),
  };
}
