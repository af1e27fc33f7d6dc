import { statSync, type Stats } from 'node:fs';
import { MediaError, pathOfUri, uriOfPath, systemPath } from '@padlink/plugin-sdk';

/** The `file:` URI of a path. */
export function uriOf(location: string | undefined): string | undefined {
  return location ? uriOfPath(location) : undefined;
}

/** The path that a `file:` URI names. */
export function locationOf(uri: string | undefined): string | undefined {
  try {
    return uri === undefined ? undefined : pathOfUri(uri);
  } catch (cause) {
    throw new MediaError('property', `"${uri}" is not a URI such as file:///music/a.wav; give a path as location`, {
      cause,
    });
  }
}

/** The location of an element that is starting, which must have one. */
export function requireLocation(owner: string, location: string | undefined): string {
  if (location) return location;
  throw new MediaError('not-found', `${owner} has no file to open; set its location`);
}

/** What errors call a descriptor. */
export function describeDescriptor(fd: number): string {
  return ['standard input', 'standard output', 'standard error'][fd] ?? `file descriptor ${fd}`;
}

/** What is at a location, if anything can be found there. */
export function statsOf(location: string | undefined): Stats | undefined {
  try {
    return location ? statSync(systemPath(location), { throwIfNoEntry: false }) : undefined;
  } catch {
    return undefined;
  }
}
