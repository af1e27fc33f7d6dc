// What `padlink new-plugin` writes. It is not part of the SDK that plugins use.
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { MediaError } from '@padlink/core';
import { DEV_DEPENDENCIES, pluginFiles } from './files.js';
import type { PluginNames } from './files.js';
import { linkFiles } from './link.js';
import { STARTERS } from './starters.js';

/** The names that follow from a folder's: `padlink-plugin-echo` has the element `echo`. */
export function namesFor(folder: string): PluginNames {
  const plain = basename(resolve(folder)).normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();
  const name = plain.replace(/[^a-z\d_]+/g, '-').replace(/^[-_]+|-+$/g, '');
  const element = name.replace(/^padlink-(plugin-)?_*/, '');
  if (!element) throw new MediaError('syntax', `cannot name an element after ${folder}; try padlink-plugin-echo`);
  const words = element.replace(/(?:^|[-_]+)(.?)/g, (_, letter: string) => letter.toUpperCase());
  return {
    package: Object.hasOwn(DEV_DEPENDENCIES, name) ? `padlink-plugin-${name}` : name,
    element,
    class: /^\d/.test(words) ? `Element${words}` : `${words}Element`,
  };
}

function write(folder: string, files: Record<string, string>): void {
  try {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content, { mode: content.startsWith('#!') ? 0o777 : 0o666 });
    }
  } catch (error) {
    throw MediaError.from(error, 'write', `cannot write to ${folder}`);
  }
}

/** Points a plugin's development dependency on padlink at this one, whose command is the module `command`. */
export function linkPlugin(folder: string, command: URL): void {
  if (!existsSync(join(folder, 'package.json'))) throw new MediaError('not-found', `${folder} has no package.json`);
  write(folder, linkFiles(command));
}

function contentsOf(folder: string): string[] {
  try {
    return existsSync(folder) ? readdirSync(folder).filter((name) => !['.git', '.DS_Store'].includes(name)) : [];
  } catch (error) {
    throw MediaError.from(error, 'write', `cannot write to ${folder}`);
  }
}

/** Writes a plugin package into a new or empty folder. `base` says what its element starts as. */
export function writePlugin(folder: string, base: string, command: URL): void {
  if (!Object.hasOwn(STARTERS, base))
    throw new MediaError('syntax', `there is no base "${base}"; use one of ${Object.keys(STARTERS).join(', ')}`);
  if (contentsOf(folder).length > 0) throw new MediaError('write', `${folder} is not empty; name a new folder`);
  write(folder, pluginFiles(namesFor(folder), STARTERS[base as keyof typeof STARTERS]));
  linkPlugin(folder, command);
}
