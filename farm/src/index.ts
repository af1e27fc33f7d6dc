export type { FarmOptions } from './order.js';
export { submit } from './submit.js';
export type { FarmResult } from './submit.js';
export { startWorker } from './worker.js';
export type { FarmWorker, TaskReport, WorkerOptions } from './worker.js';
