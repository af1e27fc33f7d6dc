import type { Keepers } from './index.js';

export const SOUND: Keepers = {};
