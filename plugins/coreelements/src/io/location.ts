import { MediaError, pathOfUri, uriOfPath } from '@padlink/plugin-sdk';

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
