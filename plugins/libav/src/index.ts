import { exitWhenTerminated, generateFeatures } from '@padlink/plugin-sdk';

export * from './convert/index.js';
export { TgaParse } from './containers/images/targa.js';
export { decoders } from './decode/index.js';
export { demuxers } from './demux/index.js';
export { packetParsers } from './parse/index.js';
export { signatures, streams } from './typefind/index.js';

exitWhenTerminated();

// Most playing needs none of these, so their code is loaded only with the first of their elements.
export const encoders = generateFeatures(async (only) => (await import('./encode/index.js')).encoders.generate(only));
export const muxers = generateFeatures(async (only) => (await import('./mux/index.js')).muxers.generate(only));
export const mp3Writers = generateFeatures(async () => [
  (await import('./containers/elementary/id3mux.js')).Id3Mux,
  (await import('./containers/elementary/xingmux.js')).XingMux,
]);
export const recoders = generateFeatures(async () => [(await import('./trim/smartencoder.js')).SmartEncoder]);
export const transport = generateFeatures(async () => [(await import('./parse/tsparse.js')).TsParse]);
export const rareParsers = generateFeatures(async () => Object.values(await import('./parse/occasional.js')));
export const filters = generateFeatures(async () => Object.values(await import('./filter/index.js')));
export const avfilters = generateFeatures(async (only) =>
  (await import('./filter/avfilter/index.js')).avfilters.generate(only),
);
export const srt = generateFeatures(async () => Object.values(await import('./srt/index.js')));
export const hardware = generateFeatures(async (only) => (await import('./hardware/index.js')).hardware.generate(only));
