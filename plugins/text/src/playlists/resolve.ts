import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { unescape } from 'node:querystring';
import { isRemoteUri, pathOfUri, systemPath, uriOfPath } from '@padlink/plugin-sdk';

/** Where an entry leads, or why it is not followed. */
export type Resolved = { readonly uri: string } | { readonly refusal: string };

/** A colon alone makes no URI, as in `Live: Berlin.mp3`. */
const URI = /^(?:[a-z][a-z\d+.-]+:\/|(?:file|fd|data):)/i;
/** Such as `tone:440`. A file's name may have a colon too, but then it has an extension or capitals. */
const BARE_URI = /^[a-z][a-z\d+.-]+:(?!.*\.[a-zA-Z]\w{1,4}$)\S+$/;
const DRIVE = /^[a-z]:[\\/]/i;
const SHARE = /^\\\\/;

const NOT_A_URI = { refusal: 'is not a valid URI' };
const LOCAL = { refusal: 'is not on the network, and only a playlist in a local file may name such a thing' };

function parse(text: string, base?: string): URL | undefined {
  return URL.canParse(text, base) ? new URL(text, base) : undefined;
}

/** Escapes the characters of a name that a URI would take for its own. */
function escapeName(name: string, special: RegExp): string {
  return name.replace(/%(?![\da-f]{2})/gi, '%25').replace(special, encodeURIComponent);
}

/** A name with each character from U+0080 to U+00FF, and each escape, as the one byte that it is in Latin-1. */
function asBytes(name: string): string {
  const unescaped = name.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return unescaped.replace(/[\x80-\xff]/g, (character) => String.fromCharCode(0xdc00 + character.charCodeAt(0)));
}

const exists = (path: string): boolean => existsSync(systemPath(path));

/**
 * The file that a path means. Players write `\` for `/`, escape names as in a URI, and compose accents either way. A
 * file's name may be in the legacy encoding of its playlist.
 */
function findFile(path: string, folder: string): string {
  const portable = path.replaceAll('\\', '/');
  const spellings = new Set([path, portable, unescape(portable), portable.normalize('NFC'), portable.normalize('NFD')]);
  spellings.add(asBytes(portable));
  const found = spellings.size > 1 && [...spellings].find((spelling) => exists(resolve(folder, spelling)));
  return resolve(folder, found || portable);
}

function fromLocal(location: string, playlist: string): Resolved {
  let url: URL | undefined;
  if (/^file:/i.test(location)) url = parse(escapeName(location, /[#?]/g), playlist);
  else if (URI.test(location)) url = parse(location);
  else if (DRIVE.test(location) || SHARE.test(location))
    url = parse(`file:${DRIVE.test(location) ? '///' : ''}${location.replace(/[%#?]/g, encodeURIComponent)}`);
  else {
    const path = findFile(location, dirname(pathOfUri(playlist)));
    url = BARE_URI.test(location) && !exists(path) ? parse(location) : parse(uriOfPath(path));
  }
  return url ? { uri: url.href } : NOT_A_URI;
}

function fromElsewhere(location: string, playlist: string | undefined): Resolved {
  if (DRIVE.test(location) || SHARE.test(location)) return LOCAL;
  const absolute = URI.test(location);
  if (!absolute && playlist === undefined) return LOCAL;
  const relative = location.replace(/^(?=[^/\\]*:)/, './');
  const url = absolute ? parse(location) : parse(escapeName(relative, /#/g), playlist);
  if (!url) return NOT_A_URI;
  return isRemoteUri(url.href) ? { uri: url.href } : LOCAL;
}

/** Resolves an entry against the URI of its playlist, which a pipe does not have. */
export function resolveEntry(written: string, playlist: string | undefined): Resolved {
  const location = written.replace(/^"(.+)"$/, '$1');
  if (/[^\P{Cc}\x7f-\x9f]/u.test(location)) return { refusal: 'has control characters in it' };
  return playlist?.startsWith('file:') ? fromLocal(location, playlist) : fromElsewhere(location, playlist);
}
