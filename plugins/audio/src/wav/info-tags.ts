import { isUtf8 } from 'node:buffer';
import type { Tags } from '@padlink/plugin-sdk';
import { chunk, CHUNK_HEADER, readUint } from './riff.js';

/** Tag names by chunk. Of two chunks for one tag, the first is written. */
const TAG_NAMES = new Map([
  ['INAM', 'title'],
  ['IART', 'artist'],
  ['IPRD', 'album'],
  ['IGNR', 'genre'],
  ['ICMT', 'comment'],
  ['ICOP', 'copyright'],
  ['ICRD', 'datetime'],
  ['IKEY', 'keywords'],
  ['ISFT', 'encoder'],
  ['IPRT', 'track-number'],
  ['ITRK', 'track-number'],
]);

/** The tags in the body of a LIST chunk, which has none unless it is of the type INFO. */
export function readInfoTags(list: Buffer, bigEndian: boolean): Tags {
  const tags: Record<string, string | number> = {};
  if (list.toString('latin1', 0, 4) !== 'INFO') return tags;
  for (let at = 4; at + CHUNK_HEADER <= list.length;) {
    const name = TAG_NAMES.get(list.toString('latin1', at, at + 4));
    const size = readUint(list, at + 4, 4, bigEndian);
    const bytes = list.subarray(at + CHUNK_HEADER, at + CHUNK_HEADER + size);
    const [text] = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1').split('\0', 1);
    const value = name === 'track-number' ? parseInt(text, 10) : text.trim();
    if (name && value) tags[name] = value;
    at += CHUNK_HEADER + size;
    // Some writers leave out the padding after an odd size.
    if (size % 2 === 1 && list[at] === 0) at++;
  }
  return tags;
}

/** A LIST chunk of the tags that WAV has a place for, or no bytes if there are none. */
export function writeInfoTags(tags: Tags): Buffer {
  const entries = Object.entries(tags).flatMap(([name, value]) => {
    const id = [...TAG_NAMES].find(([, known]) => known === name)?.[0];
    const texts = [value].flat().filter((each) => typeof each !== 'object');
    return id && texts.length > 0 ? [chunk(id, Buffer.from(`${texts.join(', ')}\0`))] : [];
  });
  return entries.length > 0 ? chunk('LIST', Buffer.from('INFO'), ...entries) : Buffer.alloc(0);
}
