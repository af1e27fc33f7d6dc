// The files of a recording, and their places on one timeline.
import { readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { MediaError, MILLISECOND, SECOND, systemPath } from '@padlink/plugin-sdk';
import type { Runtime } from '@padlink/plugin-sdk';
import { FragmentReader } from './fragment-reader.js';
import type { Track } from './fragment-reader.js';

/** The end of a file is looked for from this long before the one that it states. */
const TAIL = 2 * SECOND;
/** Matroska rounds times by up to this, which must not add up from file to file. */
const ROUNDING = 1.5 * MILLISECOND;

/** One file. Its times are those of the recording. */
export interface Part {
  readonly location: string;
  /** Where the track that it was cut by begins and ends. */
  readonly start: number;
  readonly stop: number;
  /** Where the file says that all its tracks have ended. */
  readonly end: number;
  /** What is added to the file's own timestamps. */
  readonly offset: number;
}

/** The tracks of the first file, and all files. */
export interface Recording {
  readonly tracks: readonly Track[];
  readonly parts: readonly Part[];
}

/** The track at whose keyframes files are cut. */
export function leadOf(tracks: readonly Track[]): Track {
  return ['video_0', 'audio_0'].flatMap((lead) => tracks.filter(({ name }) => name === lead)).at(0) ?? tracks[0];
}

/** The files that a name with `*` and `?` fits, with the numbers in their names in order. */
export function filesLike(pattern: string): string[] {
  const folder = dirname(pattern);
  const wildcards: Partial<Record<string, string>> = { '*': '.*', '?': '.' };
  const source = basename(pattern).replace(
    /\*+|[^\w]/gu,
    (sign) => wildcards[sign[0]] ?? `\\u{${sign.codePointAt(0)?.toString(16)}}`,
  );
  const fits = new RegExp(`^${source}$`, 'su');
  const keyOf = (name: string): string => name.replace(/\d+/g, (digits) => digits.padStart(20, '0'));
  let names: string[];
  try {
    names = readdirSync(systemPath(folder)).filter((name) => fits.test(name));
  } catch (error) {
    throw MediaError.from(error, 'open', `cannot look in ${folder}`);
  }
  const advice = pattern.includes('%') ? '; write * in place of the number' : '';
  if (names.length === 0) throw new MediaError('not-found', `no file is named like ${pattern}${advice}`);
  return names.sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1)).map((name) => join(folder, name));
}

/** The times of the file at which its leading track begins and ends. The stated length may be that of another track. */
async function spanOf(reader: FragmentReader, signal: AbortSignal): Promise<{ first: number; last: number }> {
  const { name, caps } = leadOf(reader.tracks);
  const rate = Number(caps.first.fraction('framerate') ?? 0);
  let first = Infinity;
  let last = -Infinity;
  const readOn = async (most: number): Promise<number> => {
    let count = 0;
    for (let packet; count < most && (packet = await reader.read(signal)); count++) {
      const { pts, duration = rate > 0 ? SECOND / rate : 0 } = packet.buffer;
      packet.buffer.release();
      if (pts === undefined) continue;
      first = Math.min(first, pts);
      last = Math.max(last, pts + duration);
    }
    return count;
  };
  reader.choose(name);
  // Pictures that follow a keyframe may be shown before it.
  await readOn(16);
  for (let back = TAIL; ; back *= 8) {
    const from = (reader.duration ?? 0) - back;
    const hasSought = (from > last || back > TAIL) && (await reader.seek(Math.max(0, from)));
    if ((await readOn(Infinity)) > 0 || !hasSought || from <= 0) break;
  }
  if (first > last) throw new MediaError('empty', 'it holds no timed media');
  const whole = (Math.round(((last - first) * rate) / SECOND) * SECOND) / rate;
  return { first, last: Math.abs(last - first - whole) <= ROUNDING ? first + whole : last };
}

/** Opens each file, to put it where the one before ends. One that cannot be read is left out, unless all are such. */
export async function survey(
  runtime: Runtime,
  locations: readonly string[],
  signal: AbortSignal,
  warn: (warning: MediaError) => void,
): Promise<Recording> {
  const parts: Part[] = [];
  const failures: [location: string, error: MediaError][] = [];
  let tracks: readonly Track[] = [];
  let reached = 0;
  for (const location of locations) {
    let reader: FragmentReader | undefined;
    try {
      reader = await FragmentReader.open(runtime, location, signal);
      const { first, last } = await spanOf(reader, signal);
      const offset = parts.length === 0 ? 0 : Math.round(reached - first);
      reached = parts.length === 0 ? last : reached + last - first;
      const stop = Math.round(reached);
      parts.push({
        location,
        offset,
        start: first + offset,
        stop,
        end: Math.max(stop, (reader.duration ?? 0) + offset),
      });
      if (tracks.length === 0) tracks = reader.tracks;
      for (const { name } of reader.tracks.filter((track) => !tracks.some((known) => known.name === track.name))) {
        const text = `the stream ${name} of ${location} is left out, as the first file has no such stream`;
        warn(new MediaError('unsupported', text, { details: { fact: 'data' } }));
      }
    } catch (error) {
      signal.throwIfAborted();
      failures.push([location, MediaError.from(error)]);
    } finally {
      await reader?.end();
    }
  }
  const retold = ([location, error]: (typeof failures)[number], outcome: string): MediaError => {
    const text = `${basename(location)} ${outcome}: ${error.message}`;
    return new MediaError(error.code, text, { cause: error, details: { ...error.details, fact: 'data', location } });
  };
  if (parts.length === 0) throw retold(failures[0], 'cannot be played');
  for (const failure of failures) warn(retold(failure, 'is left out'));
  return { tracks, parts };
}
