export { SdlAudioSink } from './audio-sink.js';
export { SdlVideoSink } from './video-sink.js';
export type { WindowContext } from './window-context.js';
