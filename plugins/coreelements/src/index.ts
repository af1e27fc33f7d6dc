import { generateFeatures } from '@padlink/plugin-sdk';

export { CapsFilter } from './capsfilter.js';
export { FakeSink } from './fakes/fakesink.js';
export { FakeSrc } from './fakes/fakesrc.js';
export { Identity } from './fakes/identity.js';
export { FakeAudioSink, FakeVideoSink } from './fakes/media-sinks.js';
export { SplitMuxSink } from './splitmux/splitmuxsink.js';
export { ImageSequenceSrc } from './files/imagesequencesrc.js';
export { SplitMuxSrc } from './splitmux/splitmuxsrc.js';
export { MultiFileSink } from './files/multifilesink.js';
export { MultiFileSrc } from './files/multifilesrc.js';
export { DataUriSrc } from './io/dataurisrc.js';
export { FdSink, FileSink } from './io/sinks.js';
export { FdSrc, FileSrc } from './io/sources.js';
export { MultiQueue } from './queues/multiqueue.js';
export { Queue } from './queues/queue.js';
export { Queue2 } from './queues/queue2.js';
export { Concat } from './routing/concat.js';
export { Funnel } from './routing/funnel.js';
export { InputSelector } from './routing/input-selector.js';
export { OutputSelector } from './routing/output-selector.js';
export { Tee } from './routing/tee.js';
export { Valve } from './routing/valve.js';
export { TagInject } from './taginject.js';

// Few pipelines need these, so their code is loaded only with the first of them.
export const debugging = generateFeatures(async () => Object.values(await import('./debug/index.js')));
