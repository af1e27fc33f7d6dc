// The build puts this module in the place of node-av's own `binding.js`. Only node-av's binaries are installed with
// padlink: the package itself downloads an ffmpeg command, and fails to install where there is no binary.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

/** The version of node-av whose JavaScript the build takes in. */
const VERSION = '6.1.1';
const PLATFORM = `${process.platform}-${process.arch}`;
const BINARY = `@seydx/node-av-${PLATFORM}${process.platform === 'win32' ? '-msvc' : ''}`;
const MAPS = '/proc/self/maps';

const require = createRequire(import.meta.url);

function explain(error: NodeJS.ErrnoException): string {
  if (!/^(linux|darwin|win32)-(x64|arm64)$/.test(PLATFORM))
    return `there is no FFmpeg binary for ${PLATFORM}, only for Linux, macOS and Windows on x64 and arm64`;
  if (existsSync(MAPS) && readFileSync(MAPS, 'latin1').includes('/ld-musl-'))
    return "FFmpeg's binary needs glibc, and this system has musl, as Alpine does; use one with glibc, such as Debian";
  if (error.code === 'MODULE_NOT_FOUND') {
    const remedy = 'install padlink on this platform with its optional dependencies, or install that package';
    return `FFmpeg's binary, ${BINARY}@${VERSION}, is not installed; ${remedy}`;
  }
  return `FFmpeg's binary, ${BINARY}@${VERSION}, does not load: ${error.message}`;
}

function load(): unknown {
  try {
    const { version } = require(`${BINARY}/package.json`) as { version: string };
    if (version !== VERSION) throw new Error(`version ${version} is installed in its place`);
    return require(`${BINARY}/node-av.node`);
  } catch (cause) {
    throw new Error(explain(cause as NodeJS.ErrnoException), { cause });
  }
}

/** The native classes that node-av's JavaScript wraps. */
export const bindings = load();
