export { TestClock } from '@padlink/core/plugin';
export { checkPlugin } from './check-plugin.js';
export type { CheckOptions } from './check-plugin.js';
export type { Breach, Rule, Verdict } from './contract/findings.js';
export { Harness } from './harness.js';
export type { HarnessOptions } from './harness.js';
