import type { HeadReader } from './head.js';
import { readMp4 } from './mp4.js';
import { readMpegTs } from './mpegts.js';
import { readPackedAudio } from './packed-audio.js';
import { readWebm } from './webm.js';

/** Enough to tell the formats apart. */
const SIGNATURE = 16;

export const readHead: HeadReader = (bytes, init, isWhole) => {
  if (bytes.length < SIGNATURE) return isWhole ? undefined : 'more';
  return (
    readMp4(bytes, init, isWhole) ??
    readWebm(bytes, init, isWhole) ??
    readPackedAudio(bytes, init, isWhole) ??
    readMpegTs(bytes, init, isWhole)
  );
};
