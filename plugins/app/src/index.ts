export { AppSink } from './appsink.js';
export type { Sample } from './appsink.js';
export { AppSrc } from './appsrc.js';
export type { Chunk, Input, RandomAccess } from './input.js';
export { InterSink } from './inter/intersink.js';
export { InterSrc } from './inter/intersrc.js';
export { interElements } from './inter/media.js';
