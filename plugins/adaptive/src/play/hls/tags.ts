import { MediaError } from '@padlink/plugin-sdk';
import { textOf } from '../text.js';

const LONGEST_LINE = 64 * 1024;
const MOST_LINES = 2_000_000;
/** The most that variables may add to a playlist. */
const MOST_SUBSTITUTED = 64 << 20;
// eslint-disable-next-line no-control-regex -- some programs end a file with zeros or Ctrl-Z
const FILE_END = /[\0\x1a]/g;
const ATTRIBUTE = /(?:^|,)\s*([\w-]+)\s*=\s*(?:"([^"]*)"|([^,]*))/g;

/** A line that is a tag, or else a URI, whose `name` is empty. */
export interface Tag {
  /** Without `#EXT` and `-X-`, such as `INF` and `KEY`. */
  readonly name: string;
  readonly value: string;
}

export type Attributes = Readonly<Partial<Record<string, string>>>;

export function attributesOf({ value }: Tag): Attributes {
  const pairs = [...value.matchAll(ATTRIBUTE)].map(([, name, quoted, plain]): [string, string] => [
    name.toUpperCase(),
    (quoted as string | undefined) ?? plain.trim(),
  ]);
  return Object.fromEntries(pairs);
}

/** A number that cannot be negative, if the text is one. */
export function numberOf(text: string | undefined): number | undefined {
  const number = Number.parseFloat(text ?? '');
  return number >= 0 && number <= Number.MAX_SAFE_INTEGER ? number : undefined;
}

function define(tag: Tag, uri: string, imported: ReadonlyMap<string, string>): [string, string] {
  const { NAME, VALUE, IMPORT, QUERYPARAM } = attributesOf(tag);
  const name = NAME ?? IMPORT ?? QUERYPARAM ?? '';
  const value = NAME ? VALUE : IMPORT ? imported.get(name) : new URL(uri).searchParams.get(name);
  if (typeof value === 'string') return [name, value];
  const source = NAME ? 'its definition' : IMPORT ? 'the multivariant playlist' : 'the query of its address';
  throw new MediaError(
    'corrupt',
    `the playlist needs the variable "${name.slice(0, 60)}", and ${source} has no value for it`,
  );
}

/** The lines of a playlist that matter, with its variables filled in. */
export function readTags(
  bytes: Buffer,
  uri: string,
  imported: ReadonlyMap<string, string> = new Map(),
): { tags: Tag[]; variables: ReadonlyMap<string, string> } {
  const lines = textOf(bytes).split(/[\r\n]+/, MOST_LINES + 1);
  if (lines.length > MOST_LINES) throw new MediaError('unsupported', `the playlist has over ${MOST_LINES} lines`);
  const variables = new Map<string, string>();
  let added = 0;
  const substitute = (whole: string, name: string): string => {
    const value = variables.get(name) ?? whole;
    if ((added += value.length) > MOST_SUBSTITUTED)
      throw new MediaError('unsupported', `the variables of the playlist make over ${MOST_SUBSTITUTED} bytes`);
    return value;
  };
  const tags: Tag[] = [];
  for (const written of lines) {
    if (written.length > LONGEST_LINE)
      throw new MediaError('unsupported', `a line of the playlist has over ${LONGEST_LINE} characters`);
    const line = written
      .replace(FILE_END, '')
      .trim()
      .replace(/\{\$([\w-]+)\}/g, substitute);
    const [start, name] = /^#EXT(?:-X-)?([A-Z\d-]+)\s*:?\s*/i.exec(line) ?? [];
    if (start === undefined && line !== '' && !line.startsWith('#')) tags.push({ name: '', value: line });
    if (start === undefined) continue;
    const tag = { name: name.toUpperCase(), value: line.slice(start.length) };
    if (tag.name === 'DEFINE') variables.set(...define(tag, uri, imported));
    else tags.push(tag);
  }
  if (!tags.some(({ name }) => name !== '')) {
    const what = tags.length === 0 ? 'empty' : tags[0].value.startsWith('<') ? 'a web page' : 'not HLS';
    throw new MediaError('corrupt', `the playlist is ${what}`);
  }
  return { tags, variables };
}
