import type { Keepers } from './index.js';

const ANY_KEY = 'mp4 mov matroska webm ogg flac mp3 adts';

export const DESCRIPTION: Keepers = {
  tags: { containers: `${ANY_KEY} flv avi mpegts` },
  date: { containers: `${ANY_KEY} flv` },
  location: { containers: `${ANY_KEY} flv` },
  cover: { containers: 'mp4 mov matroska ogg flac mp3 adts' },
  timecode: { containers: 'mp4 mov matroska webm ogg flv avi' },
  language: { containers: `${ANY_KEY} mpegts` },
  'track-title': { containers: `${ANY_KEY} avi` },
  'track-flags': { containers: 'mp4 matroska webm mpegts' },
  chapters: { containers: ANY_KEY },
  attachments: { containers: 'matroska' },
  'subtitle-style': { containers: 'matroska' },
};
