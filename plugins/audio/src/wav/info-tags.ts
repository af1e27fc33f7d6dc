import type { Tags } from '@padlink/plugin-sdk';
import { chunk } from './riff.js';

/** Tag names by chunk. */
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
]);

/** A LIST chunk of the tags that WAV has a place for, or no bytes if there are none. */
export function writeInfoTags(tags: Tags): Buffer {
  const entries = Object.entries(tags).flatMap(([name, value]) => {
    const id = [...TAG_NAMES].find(([, known]) => known === name)?.[0];
    const texts = [value].flat().filter((each) => typeof each !== 'object');
    return id && texts.length > 0 ? [chunk(id, Buffer.from(`${texts.join(', ')}\0`))] : [];
  });
  return entries.length > 0 ? chunk('LIST', Buffer.from('INFO'), ...entries) : Buffer.alloc(0);
}
