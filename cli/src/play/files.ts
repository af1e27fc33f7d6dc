import { readdirSync } from 'node:fs';
import { lstat, open, readdir, stat } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import { MediaError } from '@padlink/core';
import type { Runtime } from '@padlink/core';
import { findType, pathOfBytes, systemPath } from '@padlink/core/plugin';
import { reportWarning } from '../terminal.js';

/** What lies beside music and films, and is not played for itself when its folder is. */
const COMPANIONS = /^(image\/|text\/|application\/x-(subtitle|ssa|ass|pgs)|audio\/x-(mpegurl|scpls))/;
const SUBTITLES = /\.(srt|vtt|ass|ssa|sup)$/i;

/** As a file manager sorts, with `2` before `10`. */
const byName = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true });

async function isMedia(runtime: Runtime, path: string): Promise<boolean> {
  const file = await open(systemPath(path));
  try {
    const { size } = await file.stat();
    const peek = async (offset: number, length: number): Promise<Buffer> => {
      const wanted = Buffer.alloc(Math.max(0, Math.min(length, size - offset)));
      return wanted.subarray(0, (await file.read(wanted, 0, wanted.length, offset)).bytesRead);
    };
    const found = await findType(runtime, { size, peek });
    return found !== undefined && !COMPANIONS.test(found.caps.first.name);
  } finally {
    await file.close();
  }
}

/** Goes by content, leaves out what is hidden, and follows no link to a folder. */
async function mediaIn(runtime: Runtime, folder: string): Promise<string[]> {
  const names = (await readdir(systemPath(folder), 'buffer')).map(pathOfBytes).filter((name) => !name.startsWith('.'));
  const found: string[][] = [];
  for (const name of names.sort(byName)) {
    const path = join(folder, name);
    try {
      if ((await lstat(systemPath(path))).isDirectory()) found.push(await mediaIn(runtime, path));
      else if ((await stat(systemPath(path))).isFile() && (await isMedia(runtime, path))) found.push([path]);
    } catch (error) {
      reportWarning(MediaError.from(error, 'open', `leaving out ${path}`));
    }
  }
  return found.flat();
}

/** The audio and video files in a folder and those below it, or why there are none. Anything else stands for itself. */
export async function expand(runtime: Runtime, location: string): Promise<(string | MediaError)[]> {
  if (!(await stat(systemPath(location)).catch(() => undefined))?.isDirectory()) return [location];
  const files = await mediaIn(runtime, location).catch((error) => [MediaError.from(error, 'open', location)]);
  return files.length > 0 ? files : [new MediaError('empty', `${location}: the folder holds no audio or video`)];
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(systemPath(folder), 'buffer').map(pathOfBytes);
  } catch {
    return [];
  }
}

/** The subtitle file that has the name of a film, such as `film.srt` or else `film.en.vtt`. */
export function subtitlesBeside(path: string): string | undefined {
  const stem = basename(path, extname(path));
  const isOwn = (name: string): boolean => /^(\.[a-z]{2,3}([-_][a-z]+)?)?$/i.test(name.slice(stem.length, -4));
  const best = namesIn(dirname(path))
    .filter((name) => name.startsWith(`${stem}.`) && SUBTITLES.test(name) && isOwn(name))
    .sort((a, b) => a.length - b.length || byName(a, b))
    .at(0);
  return best && !SUBTITLES.test(path) ? join(dirname(path), best) : undefined;
}
