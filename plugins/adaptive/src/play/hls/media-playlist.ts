import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { ByteRange } from '@padlink/plugin-sdk';
import { drmText } from '../codecs.js';
import { attributesOf, numberOf, type Attributes, type Tag } from './tags.js';

/** A file as the playlist names it. */
export interface Reference {
  readonly uri: string;
  readonly range?: ByteRange;
}

export interface Key {
  readonly uri: string;
  readonly iv: Buffer | undefined;
}

export interface Part extends Reference {
  /** From the start of its segment. */
  readonly offset: number;
  readonly duration: number;
  readonly isIndependent: boolean;
  readonly isGap: boolean;
}

/** A media segment. The last may have only parts so far, and then it has no URI. */
export interface Entry extends Partial<Reference> {
  readonly sequence: number;
  /** From the start of the playlist. */
  readonly offset: number;
  readonly duration: number;
  /** The discontinuities in the playlist before it. */
  readonly breaks: number;
  /** In milliseconds since 1970. */
  readonly date: number | undefined;
  readonly key: Key | undefined;
  readonly map: (Reference & { readonly key: Key | undefined }) | undefined;
  readonly isGap: boolean;
  readonly parts: readonly Part[];
}

export interface MediaPlaylist {
  readonly entries: readonly Entry[];
  readonly duration: number;
  readonly target: number;
  readonly hasEnded: boolean;
  readonly discontinuitySequence: number | undefined;
  readonly holdBack: number | undefined;
  readonly partTarget: number | undefined;
  readonly partHoldBack: number | undefined;
  readonly canBlock: boolean;
  /** Where to start, from its beginning or, if negative, from its end. */
  readonly startOffset: number | undefined;
}

/** A length above this is not believed. */
const LONGEST_SEGMENT = 1e6;

function timeOf(text: string | undefined): number | undefined {
  const seconds = numberOf(text);
  return seconds === undefined || seconds > LONGEST_SEGMENT ? undefined : Math.round(seconds * SECOND);
}

/** A range with no offset follows on from the one before. */
function rangeOf(text: string | undefined, before: ByteRange | undefined): ByteRange | undefined {
  if (text === undefined) return undefined;
  const [, length, offset = before?.end ?? 0] = /^"?(\d{1,15})(?:\s*@\s*(\d{1,15}))?"?$/.exec(text) ?? [];
  if (!(Number(length) > 0)) throw new MediaError('corrupt', `"${text.slice(0, 60)}" is not a byte range`);
  return { start: Number(offset), end: Number(offset) + Number(length) };
}

function ivOf(text: string | undefined): Buffer | undefined {
  const digits = /^(?:0x)?([\da-f]{1,32})$/i.exec(text ?? '')?.[1];
  if (text !== undefined && !digits) throw new MediaError('corrupt', `"${text.slice(0, 60)}" is not an IV`);
  return digits === undefined ? undefined : Buffer.from(digits.padStart(32, '0'), 'hex');
}

/** One of several keys in a row is enough, as each is for another system. */
function keyAmong(keys: readonly Attributes[]): Key | undefined {
  const isPlain = ({ KEYFORMAT = 'identity', URI = '' }: Attributes): boolean =>
    KEYFORMAT === 'identity' && !URI.startsWith('skd:');
  if (keys.some(({ METHOD }) => METHOD === 'NONE')) return undefined;
  const { METHOD = '', URI, IV } = keys.find(isPlain) ?? {};
  if (METHOD === 'AES-128' && URI) return { uri: URI, iv: ivOf(IV) };
  if (METHOD === 'AES-128') throw new MediaError('corrupt', 'a key of the playlist has no URI');
  const text = keys.every(isPlain)
    ? `it is encrypted with ${METHOD.slice(0, 30)}, and padlink decrypts only AES-128`
    : drmText(keys.flatMap(({ KEYFORMAT = '', URI = '' }) => [KEYFORMAT, URI.slice(0, 4)]));
  throw new MediaError('unsupported', text, { details: { drm: !keys.every(isPlain) } });
}

/** Puts the segments together from the tags before each. */
class Entries {
  readonly all: Entry[] = [];
  sequence = 0;
  offset = 0;
  #breaks = 0;
  #date: number | undefined;
  #keys: Attributes[] = [];
  #key: Key | undefined;
  #map: Entry['map'];
  #next: { duration?: number; range?: ByteRange; isGap?: boolean; isBreak?: boolean; isDated?: boolean } = {};
  #parts: Part[] = [];

  read(tag: Tag): void {
    const { name, value } = tag;
    if (name === '') this.add(value);
    else if (name === 'INF') this.#next.duration = timeOf(value.replace(/^(\d+),(\d+),$/, '$1.$2')) ?? NaN;
    else if (name === 'BYTERANGE') this.#next.range = rangeOf(value, this.all.at(-1)?.range);
    else if (name === 'GAP') this.#next.isGap = true;
    else if (name === 'DISCONTINUITY') this.#next.isBreak = true;
    else if (name === 'KEY') this.#keys.push(attributesOf(tag));
    else if (name === 'MAP') this.#readMap(attributesOf(tag));
    else if (name === 'PART') this.#readPart(attributesOf(tag));
    else if (name === 'PROGRAM-DATE-TIME') {
      this.#date = Date.parse(/[zZ]$|[+-]\d\d:?\d\d$/.test(value) ? value : `${value}Z`) || undefined;
      this.#next.isDated = true;
    }
  }

  /** Without a URI, it adds the parts of a segment that is under way, if there are any. */
  add(uri?: string): void {
    const parts = this.#parts;
    const {
      duration = parts.reduce((sum, part) => sum + part.duration, 0),
      range,
      isGap = false,
      isBreak,
      isDated,
    } = this.#next;
    if (uri === undefined && parts.length === 0) return;
    if (uri !== undefined && (this.#next.duration === undefined || Number.isNaN(duration)))
      throw new MediaError(
        'corrupt',
        `the playlist states no duration for "${uri.replace(/\?.*/s, '').slice(0, 100)}"`,
      );
    if (isBreak) this.#breaks++;
    const date = isBreak && !isDated ? undefined : this.#date;
    const { sequence, offset } = this;
    const entry = { uri, range, sequence, offset, duration: duration || 0, breaks: this.#breaks, date, isGap, parts };
    this.all.push({ ...entry, key: this.#currentKey(), map: this.#map });
    this.sequence++;
    this.offset += entry.duration;
    this.#date = date && date + entry.duration / 1e6;
    this.#next = {};
    this.#parts = [];
  }

  #currentKey(): Key | undefined {
    if (this.#keys.length > 0) this.#key = keyAmong(this.#keys.splice(0).toReversed().filter(isLatest()));
    return this.#key;
  }

  #readMap({ URI, BYTERANGE }: Attributes): void {
    if (!URI) throw new MediaError('corrupt', 'an EXT-X-MAP of the playlist has no URI');
    this.#map = { uri: URI, range: rangeOf(BYTERANGE, undefined), key: this.#currentKey() };
  }

  #readPart({ URI, DURATION, BYTERANGE, INDEPENDENT, GAP }: Attributes): void {
    const before = this.#parts.at(-1);
    const duration = timeOf(DURATION);
    if (!URI || duration === undefined)
      throw new MediaError('corrupt', 'a part of the playlist has no URI or duration');
    this.#parts.push({
      uri: URI,
      range: rangeOf(BYTERANGE, before?.range),
      offset: before ? before.offset + before.duration : 0,
      duration,
      isIndependent: INDEPENDENT === 'YES',
      isGap: GAP === 'YES',
    });
  }
}

/** Passes the first key of each format. */
function isLatest(): (key: Attributes) => boolean {
  const seen = new Set<string>();
  return ({ KEYFORMAT = 'identity' }) => !seen.has(KEYFORMAT) && Boolean(seen.add(KEYFORMAT));
}

export function readMediaPlaylist(tags: readonly Tag[]): MediaPlaylist {
  const find = (name: string): Tag | undefined => tags.find((tag) => tag.name === name);
  const attributes = (name: string): Attributes => attributesOf(find(name) ?? { name, value: '' });
  if (find('STREAM-INF')) throw new MediaError('corrupt', 'a variant leads to another list of variants');
  const entries = new Entries();
  entries.sequence = Math.floor(numberOf(find('MEDIA-SEQUENCE')?.value) ?? 0);
  for (const tag of tags) entries.read(tag);
  entries.add();
  const control = attributes('SERVER-CONTROL');
  const longest = entries.all.reduce((most, { duration }) => Math.max(most, duration), 0);
  const start = Number.parseFloat(attributes('START')['TIME-OFFSET'] ?? '');
  return {
    entries: entries.all,
    duration: entries.offset,
    // Some state it in milliseconds, and some too low.
    target: Math.max(
      SECOND / 10,
      longest - SECOND / 2,
      Math.min(timeOf(find('TARGETDURATION')?.value) || longest || SECOND, 3 * (longest || 2 * SECOND)),
    ),
    hasEnded: find('ENDLIST') !== undefined || find('PLAYLIST-TYPE')?.value.toUpperCase() === 'VOD',
    discontinuitySequence: numberOf(find('DISCONTINUITY-SEQUENCE')?.value),
    holdBack: timeOf(control['HOLD-BACK']),
    partTarget: timeOf(attributes('PART-INF')['PART-TARGET']) || undefined,
    partHoldBack: timeOf(control['PART-HOLD-BACK']),
    canBlock: control['CAN-BLOCK-RELOAD'] === 'YES',
    startOffset: Math.abs(start) < LONGEST_SEGMENT ? Math.round(start * SECOND) : undefined,
  };
}
