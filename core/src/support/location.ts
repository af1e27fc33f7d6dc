import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A frame of a stack, or the line with which Node heads an error in the syntax of a module. */
const PLACE = /^(?:\s+at (?!async )(?:.*? \()?)?((?:file:\/\/|\/|[a-z]:\\).*?):(\d+(?::\d+)?)\)?$/gim;
/** padlink's own code, below the folder that holds its packages in an installation or a checkout. */
const OWN = /^(?:core|cli|registry-cache|plugin-[^/]+|plugins\/[^/]+)\/(?:dist|\.build|src|bin)\//;

interface Frame {
  readonly file: string;
  readonly position: string;
}

function framesOf(stack: string): Frame[] {
  return [...stack.matchAll(PLACE)].map(([, file, position]) => ({
    file: file.startsWith('file:') && URL.canParse(file) ? fileURLToPath(file) : file,
    position,
  }));
}

function isOwn({ file }: Frame): boolean {
  let core = dirname(fileURLToPath(import.meta.url));
  while (!/[\\/](?:dist|\.build)$/.test(core) && dirname(core) !== core) core = dirname(core);
  return OWN.test(relative(join(core, '../..'), file).replaceAll(sep, '/'));
}

function packageOf({ file }: Frame): string | undefined {
  return /^.*node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/.exec(file)?.[0];
}

/**
 * Where an error arose in the code that padlink called, as `file:line:column`. If that code called a library, which
 * threw, it is the place of the call.
 */
export function locationOf({ stack }: Error): string | undefined {
  const frames = framesOf(String(stack));
  const start = frames.findIndex((frame) => !isOwn(frame));
  if (start < 0) return undefined;
  const end = frames.findIndex((frame, index) => index > start && isOwn(frame));
  const run = frames.slice(start, end < 0 ? undefined : end);
  const called = packageOf(run[run.length - 1]);
  const { file, position } = run.find((frame) => packageOf(frame) === called) ?? run[0];
  return `${file}:${position}`;
}
