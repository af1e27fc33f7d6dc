// `padlink/sdk/timing`: for elements that cut or bend a timeline themselves, or drop data to keep up with it.
export { clipRaw } from './decoded-timing.js';
export { DropCounter } from './drop-counter.js';
export { queueCost } from './queue-cost.js';
export { RateWarp } from './rate-warp.js';
export { LiveQueue } from './live-queue.js';
export type { Queued } from './live-queue.js';
