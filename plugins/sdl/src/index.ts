export { SdlAudioSink } from './audio-sink.js';
export { SdlVideoSink } from './video-sink.js';
