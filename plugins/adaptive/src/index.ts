export { DashDemux, HlsDemux, manifests } from './play/elements.js';
export { DashSink } from './produce/dashsink.js';
export { HlsCmafSink, HlsSink2 } from './produce/hls-sinks.js';
