import type { Keepers } from './index.js';

export const DESCRIPTION: Keepers = {};
