import { generateFeatures } from '@padlink/plugin-sdk';

export * from './convert/index.js';
export { decoders } from './decode/index.js';
export { demuxers } from './demux/index.js';
export * from './filter/index.js';
export { packetParsers } from './parse/index.js';
export { signatures, streams } from './typefind/index.js';

// Playing needs neither, so their code is loaded only with the first of their elements.
export const encoders = generateFeatures(async (only) => (await import('./encode/index.js')).encoders.generate(only));
export const muxers = generateFeatures(async (only) => (await import('./mux/index.js')).muxers.generate(only));
