import './signals.js';

export { AutoAudioSink, AutoVideoSink } from './auto/sinks.js';
export { AutoAudioSrc, AutoVideoSrc } from './auto/sources.js';
export { DecodeBin, DecodeBin3 } from './decodebin/decodebin.js';
export { EncodeBin, EncodeBin2 } from './encodebin/encodebin.js';
export { ParseBin } from './parsebin/parsebin.js';
export { PlayBin, PlayBin3 } from './playbin/playbin.js';
export { Typefind } from './parsebin/typefind.js';
export { UriSourceBin } from './urisourcebin/urisourcebin.js';
export { UriDecodeBin, UriDecodeBin3 } from './decodebin/uridecodebin.js';
