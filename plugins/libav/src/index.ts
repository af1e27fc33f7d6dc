export * from './convert/index.js';
export { decoders } from './decode/index.js';
export { encoders } from './encode/index.js';
export { demuxers } from './demux/index.js';
export * from './filter/index.js';
export { muxers } from './mux/index.js';
export { packetParsers } from './parse/index.js';
export { signatures, streams } from './typefind/index.js';
