// `padlink/sdk/timing`: for elements that cut or bend a timeline themselves.
export { clipRaw } from './decoded-timing.js';
export { RateWarp } from './rate-warp.js';
