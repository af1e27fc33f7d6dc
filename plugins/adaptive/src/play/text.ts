import { MediaError, pathOfUri, systemPath, uriOfPath } from '@padlink/plugin-sdk';
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

/** A manifest as text. Both standards say UTF-8, and editors save UTF-16 and Latin-1 too. */
export function textOf(bytes: Buffer): string {
  const wide = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)];
  const isWide = bytes.length > 3 && (bytes[0] === 0) !== (bytes[1] === 0) && (bytes[2] === 0) !== (bytes[3] === 0);
  if (wide ?? isWide) return new TextDecoder(wide ?? (bytes[0] === 0 ? 'utf-16be' : 'utf-16le')).decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return bytes.toString('latin1');
  }
}

/** An absolute URI. Beside a local manifest, a name may also be written as it is, with its `#`, `?` or `%`. */
export function resolveUri(reference: string, base: string): string {
  if (base.startsWith('file:') && /[#?%]/.test(reference) && !/^[a-z][a-z\d+.-]+:/i.test(reference)) {
    const path = resolve(dirname(pathOfUri(new URL('x', base).href)), reference);
    if (existsSync(systemPath(path))) return uriOfPath(path);
  }
  if (!URL.canParse(reference, base)) throw new MediaError('corrupt', `"${reference.slice(0, 100)}" is not a URI`);
  const url = new URL(reference, base);
  if (url.protocol === 'file:') url.search = '';
  return url.href;
}
