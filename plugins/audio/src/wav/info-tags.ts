import type { Tags } from '@padlink/plugin-sdk';
import { chunk } from './riff.js';

/** By the name of the tag that they hold. */
const CHUNK_IDS = new Map([
  ['title', 'INAM'],
  ['artist', 'IART'],
  ['album', 'IPRD'],
  ['genre', 'IGNR'],
  ['comment', 'ICMT'],
  ['copyright', 'ICOP'],
  ['datetime', 'ICRD'],
  ['keywords', 'IKEY'],
  ['encoder', 'ISFT'],
  ['track-number', 'IPRT'],
]);

/** A LIST chunk of the tags that WAV has a place for, or no bytes if there are none. */
export function writeInfoTags(tags: Tags): Buffer {
  const entries = Object.entries(tags).flatMap(([name, value]) => {
    const id = CHUNK_IDS.get(name);
    const texts = [value].flat().filter((each) => typeof each !== 'object');
    return id && texts.length > 0 ? [chunk(id, Buffer.from(`${texts.join(', ')}\0`))] : [];
  });
  return entries.length > 0 ? chunk('LIST', Buffer.from('INFO'), ...entries) : Buffer.alloc(0);
}
