export { TestClock } from '@padlink/core/plugin';
export { Harness } from './harness.js';
export type { HarnessOptions } from './harness.js';
