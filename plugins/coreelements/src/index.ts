export { CapsFilter } from './capsfilter.js';
export { FakeSink } from './fakes/fakesink.js';
export { FakeSrc } from './fakes/fakesrc.js';
export { Identity } from './fakes/identity.js';
export { FdSink, FileSink } from './io/sinks.js';
export { FdSrc, FileSrc } from './io/sources.js';
export { MultiQueue } from './queues/multiqueue.js';
export { Queue } from './queues/queue.js';
export { Tee } from './routing/tee.js';
