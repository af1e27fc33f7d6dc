import type { Keepers } from './index.js';

export const TIMING: Keepers = {
  priming: { containers: 'mp4 mov matroska webm ogg mp3' },
  'edit-list': { containers: 'mp4 mov' },
  timing: { containers: 'mp4 mov matroska webm mpegts flv' },
};
