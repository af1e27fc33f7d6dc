export { SdlAudioSink } from './audio-sink.js';
export { XImageSrc } from './screen-source.js';
export { systemSinks } from './system-sinks.js';
export { SdlVideoSink } from './video-sink.js';
export type { WindowContext } from './window-context.js';
