import { existsSync } from 'node:fs';
import { systemPath, uriOfPath } from '../support/paths.js';
import type { Registry } from './registry.js';

/** One letter before a colon is a drive. */
const SCHEME = /^([a-z][a-z\d+.-]+):(\/\/)?/i;
const EXTENSION = /\.[a-z][a-z\d]{1,4}$/i;

/**
 * A path or a URL as a URI. A file that exists wins, whatever its name looks like. A name such as `Live:1.mp3`, with an
 * extension and a scheme that no element has, is a file that is missing.
 */
export function toUri(registry: Registry, location: string | URL): string {
  if (location instanceof URL) return location.href;
  const [, uriScheme, slashes] = SCHEME.exec(location) ?? [];
  const isUri = uriScheme && (slashes || !EXTENSION.test(location) || registry.find({ uriScheme }).length > 0);
  return isUri && !existsSync(systemPath(location)) ? location : uriOfPath(location);
}
