import { existsSync, readFileSync } from 'node:fs';
import { MediaError } from '@padlink/core';
import type { Pipeline } from '@padlink/core';
import { hasStrayBytes, pathOfBytes } from '@padlink/core/plugin';

/** What Node puts for bytes that are not UTF-8. */
const REPLACEMENT = '\ufffd';
/** The elements that open their `location` by its bytes. Any other would open a file of another name. */
const EXACT_ELEMENTS = [
  'filesrc',
  'filesink',
  'multifilesrc',
  'multifilesink',
  'splitmuxsink',
  'hlssink2',
  'hlscmafsink',
];

/** The error for text that is not UTF-8, where `taker` needs that. */
export function notUtf8(text: string, taker: string): MediaError {
  return new MediaError('syntax', `"${text}" is not valid UTF-8, which ${taker} needs; use another name`);
}

/** The last arguments of this process as bytes, which only Linux tells. */
function rawArguments(count: number): Buffer[] {
  try {
    const all = readFileSync('/proc/self/cmdline', 'latin1').split('\0');
    return all.slice(-count - 1, -1).map((argument) => Buffer.from(argument, 'latin1'));
  } catch {
    return [];
  }
}

/** The arguments of the command, with names that are not UTF-8 as they were given. Throws if their bytes are lost. */
export function commandLine(): string[] {
  const decoded = process.argv.slice(2);
  if (process.platform === 'win32' || !decoded.some((argument) => argument.includes(REPLACEMENT))) return decoded;
  const raw = rawArguments(decoded.length);
  return decoded.map((argument, index) => {
    const exact = raw.at(index)?.toString() === argument ? pathOfBytes(raw[index]) : undefined;
    const best = exact ?? argument;
    // npm and npx are Node programs too, so what they pass on has been replaced already.
    const isSure = exact !== undefined && process.env.npm_lifecycle_event === undefined;
    if (isSure || !best.includes(REPLACEMENT) || existsSync(best.replace(/^[\w-]+=/, ''))) return best;
    throw notUtf8(argument, exact === undefined ? 'padlink on this system' : 'a command that npm starts');
  });
}

/** Throws if a launch line gave text that is not UTF-8 to a property that would change it. */
export function checkNames({ descendants }: Pipeline): void {
  for (const element of descendants) {
    for (const { name } of element.propertySpecs.filter(({ type }) => type === 'string')) {
      const value = element.getProperty(name);
      if (typeof value !== 'string' || !hasStrayBytes(value)) continue;
      const isExact = name === 'location' ? EXACT_ELEMENTS.includes(element.factoryName) : /^file:/i.test(value);
      if (!isExact) throw notUtf8(value, `${name} of ${element.name}`);
    }
  }
}
