import { randomUUID } from 'node:crypto';
import { existsSync, realpathSync, statSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { MediaError } from '@padlink/core';
import { convert, type ConvertOptions } from '@padlink/jobs';
import type { Order } from './protocol.js';

const PIECE_SECONDS = 30;
/** What `convert` takes for the language of subtitles, unless a file has that name. */
const LANGUAGE = /^[a-z]{2,3}(-[A-Za-z\d]{2,8})*$/;
/** These act on the process that converts, or on a live input. */
const LOCAL_OPTIONS = ['onPipeline', 'runtime', 'store', 'finish'] as const;

/** Options of `submit`: those of `convert` that can travel. Subtitles and watermarks must be paths or URLs. */
export interface FarmOptions extends Omit<ConvertOptions, 'onPipeline' | 'runtime' | 'store' | 'finish'> {
  /** The least seconds in a piece, which ends at the next keyframe. The default is 30. */
  readonly pieceDuration?: number;
}

function refusal(text: string): MediaError {
  return new MediaError('settings', text);
}

/** The absolute path that a location names, if it names one. */
function pathOf(location: unknown): string | undefined {
  if (!(location instanceof URL) && (typeof location !== 'string' || location === '')) return undefined;
  const text = String(location);
  if (/^file:\//i.test(text)) return fileURLToPath(text);
  return /^[a-z][a-z\d+.-]+:\/\//i.test(text) ? undefined : resolve(text);
}

/** What another machine can read, and read again. */
function reachable(location: unknown, what: string): string {
  const path = pathOf(location);
  if (path === undefined) {
    const url = location instanceof URL ? location.href : location;
    if (typeof url === 'string' && /^https?:/i.test(url)) return url;
    throw refusal(`on a farm, ${what} must be a path that the workers share, or an HTTP URL`);
  }
  let isFile: boolean;
  try {
    isFile = statSync(path).isFile();
  } catch (error) {
    throw MediaError.from(error, 'open', `cannot open ${path}`);
  }
  if (!isFile) throw refusal(`on a farm, ${what} must be a regular file, and ${path} is not`);
  // A name such as /dev/stdin means another file to a worker.
  return /^\/(dev|proc)\//.test(path) ? realpathSync(path) : path;
}

function overlaysOf({ burnSubtitles, watermark }: ConvertOptions): ConvertOptions {
  const isLanguage = typeof burnSubtitles === 'string' && LANGUAGE.test(burnSubtitles) && !existsSync(burnSubtitles);
  const isFile = !isLanguage && ['string', 'object'].includes(typeof burnSubtitles);
  const mark = typeof watermark === 'object' && watermark && 'image' in watermark ? watermark : { image: watermark };
  return {
    ...(isFile && { burnSubtitles: reachable(burnSubtitles, '`burnSubtitles`') }),
    ...(watermark !== undefined && { watermark: { ...mark, image: reachable(mark.image, '`watermark`') } }),
  };
}

/** Throws what `convert` would before it reads anything, so that a wrong option waits for no worker. */
async function rehearse(input: string, output: string, options: ConvertOptions): Promise<void> {
  const ready = new Error('the options are sound');
  await convert(input, output, { ...options, onPipeline: () => Promise.reject(ready) }).catch((error: unknown) => {
    if (error !== ready) throw error;
  });
}

/** Makes what is stored of a conversion. Throws if it cannot travel, or cannot be met. */
export async function orderOf(from: string | URL, to: string | URL, given: FarmOptions): Promise<Order> {
  const { pieceDuration = PIECE_SECONDS, signal, onProgress, onWarning, ...all } = given;
  // Which thread a worker uses is its own matter.
  const rest = { ...all, worker: undefined };
  const local = LOCAL_OPTIONS.find((name) => (given as ConvertOptions)[name]);
  if (local) throw refusal(`\`${local}\` cannot be used on a farm`);
  if (typeof pieceDuration !== 'number' || !(pieceDuration > 0 && pieceDuration < Infinity))
    throw refusal('`pieceDuration` takes seconds, more than 0');
  const input = reachable(from, 'the input');
  const path = pathOf(to);
  if (path === undefined) throw refusal('on a farm, the output must be one path that the workers share');
  const format = rest.format ?? extname(path);
  if (/^\.?(m3u8|mpd)$/i.test(format)) throw refusal('a farm writes one file, and HLS and DASH are many');
  const options = { ...rest, ...overlaysOf(rest) };
  await rehearse(input, path, { ...options, signal, onProgress, onWarning });
  if (Object.values(options.tags ?? {}).some((value) => [value].flat().some((each) => typeof each === 'object')))
    throw refusal('on a farm, `tags` must be text and numbers');
  const output = existsSync(path) ? realpathSync(path) : path;
  return { id: randomUUID(), input, output, options: { ...options, format }, pieceDuration };
}
