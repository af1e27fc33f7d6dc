import { isUtf8 } from 'node:buffer';
import { realpathSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

// A file's name is bytes, and Node would put U+FFFD for those that are not UTF-8, which names another file. So in a path
// each such byte is the lone surrogate U+DC00 above it, as in Python.
const STRAY_BYTE = /([\udc80-\udcff])/u;
const STRAY_BASE = 0xdc00;

const escapeByte = (byte: number): string => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`;

/** Whether text stands for bytes that are not UTF-8. */
export function hasStrayBytes(text: string): boolean {
  return process.platform !== 'win32' && STRAY_BYTE.test(text);
}

/** The path that stands for exactly these bytes. */
export function pathOfBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let path = '';
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((size) => isUtf8(bytes.subarray(at, at + size)));
    path += length ? bytes.toString('utf8', at, at + length) : String.fromCharCode(STRAY_BASE + bytes[at]);
    at += length ?? 1;
  }
  return path;
}

/** A path as `node:fs` must be given it. In a path, U+DC80 to U+DCFF stand for the bytes of a name that is not UTF-8. */
export function systemPath(path: string): string | Buffer {
  if (!hasStrayBytes(path)) return path;
  const parts = path.split(STRAY_BYTE);
  return Buffer.concat(
    parts.map((part, at) => (at % 2 ? Buffer.of(part.charCodeAt(0) - STRAY_BASE) : Buffer.from(part))),
  );
}

/** The path that a `file:` URI names, also if its escapes are not UTF-8. Open it through `systemPath`. */
export function pathOfUri(uri: string): string {
  const url = new URL(
    uri.replace(new RegExp(STRAY_BYTE, 'gu'), (stray) => escapeByte(stray.charCodeAt(0) - STRAY_BASE)),
  );
  try {
    return fileURLToPath(url);
  } catch (error) {
    if (!(error instanceof URIError) || process.platform === 'win32' || /%(?![\da-f]{2})/i.test(url.pathname))
      throw error;
    const bytes = url.pathname.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
    return pathOfBytes(Buffer.from(bytes, 'latin1'));
  }
}

/** The `file:` URI of a path, also if its name is not UTF-8. */
export function uriOfPath(path: string): string {
  const isFolderMisspelt = !isAbsolute(path) && process.cwd().includes('\ufffd');
  const whole = isFolderMisspelt ? resolve(pathOfBytes(realpathSync.native('.', 'buffer')), path) : path;
  if (!hasStrayBytes(whole)) return pathToFileURL(whole).href;
  const bytes = systemPath(resolve(whole)).toString('latin1');
  return `file://${bytes.replace(/[^\w/.~-]/g, (byte) => escapeByte(byte.charCodeAt(0)))}`;
}
