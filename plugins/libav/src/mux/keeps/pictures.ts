import type { Keepers } from './index.js';

export const PICTURES: Keepers = { orientation: { containers: 'mp4 mov matroska webm' } };
