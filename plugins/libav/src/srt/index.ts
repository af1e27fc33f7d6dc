export { SrtSink } from './srtsink.js';
export { SrtSource } from './srtsrc.js';
