export { AutoAudioSink, AutoVideoSink } from './auto-sinks.js';
export { AutoAudioSrc, AutoVideoSrc } from './auto-sources.js';
export { DecodeBin, DecodeBin3 } from './decodebin.js';
export { EncodeBin, EncodeBin2 } from './encode/encodebin.js';
export { ParseBin } from './parsebin.js';
export { PlayBin, PlayBin3 } from './playbin.js';
export { Typefind } from './typefind.js';
export { UriDecodeBin, UriDecodeBin3 } from './uridecodebin.js';
