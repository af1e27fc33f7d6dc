import { SECOND } from '@padlink/plugin-sdk';
import type { Tags } from '@padlink/plugin-sdk';

/** An entry of a playlist, as it is written. */
export interface Listed {
  readonly location: string;
  readonly line: number;
  readonly tags: Tags;
}

/** Attributes may stand between the length and the title, and have commas inside their quotes. */
const EXTINF = /^#EXTINF\s?:\s*(-?[\d.:]*)(?:"[^"]*"|[^",]+(?![^",])|"){0,200},?(.*)/i;

/** A length is seconds, or as people type it, `3:20`. That of a stream is -1, or 0. */
function tagsOf(title: string | undefined, length = ''): Tags {
  const seconds = length.split(':').reduce((sum, part) => sum * 60 + Number(part), 0);
  const duration = Math.round(seconds * SECOND);
  return { ...(title && { title }), ...(duration > 0 && Number.isSafeInteger(duration) && { duration }) };
}

/** Whether the first lines of a file are those of PLS. */
export function isPls(lines: readonly string[]): boolean {
  return /^\[playlist\]$|^file1\s*=/i.test(lines.find((line) => /^[^;#]/.test(line)) ?? '');
}

/** Whether an M3U file lists the pieces or variants of one HLS stream. */
export function isHls(lines: readonly string[]): boolean {
  return lines.some((line) => line.startsWith('#EXT-X-'));
}

/** Whether a line of an M3U file is a comment or a directive. `#1 Crush.mp3` is neither. */
export function isRemark(line: string): boolean {
  return line.startsWith('#') && !(/^#\d/.test(line) && hasMediaExtension(line));
}

const MEDIA_EXTENSION = new RegExp(
  String.raw`\.(?:mp[234c]|m4[abv]|aac|ac3|flac|og[agv]|opus|spx|wav|w64|wma|wmv|wv|ape|aif[fc]?|au|caf|amr|dts|tta|` +
    String.raw`mk[av]|webm|avi|mov|flv|mpe?g|m2?ts|m2t|ts|vob|3gp|asf|y4m|m3u8?|pls)$`,
  'i',
);

/** Whether a name ends as those of audio, video and playlist files do. */
export function hasMediaExtension(name: string): boolean {
  return MEDIA_EXTENSION.test(name);
}

/** Reads M3U, plain or extended. */
export function parseM3u(lines: readonly string[]): Listed[] {
  const entries: Listed[] = [];
  let tags: Tags = {};
  lines.forEach((text, index) => {
    const info = EXTINF.exec(text);
    if (info) tags = tagsOf(info[2].trim(), info[1]);
    if (text === '' || isRemark(text)) return;
    entries.push({ location: text, line: index + 1, tags });
    tags = {};
  });
  return entries;
}

/** The keys of a PLS file that belong to one entry. */
interface PlsEntry extends Partial<Record<PlsKey, string>> {
  /** Which of several playlists it is in, where they were joined into one file. */
  readonly section: number;
  readonly number: number;
  line: number;
}

type PlsKey = 'file' | 'title' | 'length';

/**
 * Reads PLS. Entries go by their numbers, and the count that the file states is not needed. A key that comes again
 * begins another entry, and one without a number has that of the key before it.
 */
export function parsePls(lines: readonly string[]): Listed[] {
  const entries: PlsEntry[] = [];
  const latest = new Map<number, PlsEntry>();
  let section = 0;
  let number = 0;
  lines.forEach((text, index) => {
    if (/^\[playlist\]$/i.test(text)) section++;
    const [, name, digits, value] = /^(file|title|length)(\d{0,9})\s*=\s*(.+)/i.exec(text) ?? [];
    if (!name) return;
    if (digits) number = Number(digits);
    const key = name.toLowerCase() as PlsKey;
    let entry = latest.get(number);
    if (entry?.section !== section || key in entry) {
      entry = { section, number, line: index + 1 };
      entries.push(entry);
      latest.set(number, entry);
    }
    entry[key] = value;
    if (key === 'file') entry.line = index + 1;
  });
  return entries
    .sort((a, b) => a.section - b.section || a.number - b.number)
    .flatMap(({ file, line, title, length }) => (file ? { location: file, line, tags: tagsOf(title, length) } : []));
}
