import { generateFeatures } from '@padlink/plugin-sdk';

export { AudioConvert } from './audioconvert.js';
export { Adder, AudioMixer } from './audiomixer.js';
export { AudioPanorama } from './audiopanorama.js';
export { AudioRate } from './audiorate.js';
export { AudioTestSrc } from './audiotestsrc.js';
export { ALawEnc, MuLawEnc } from './companding.js';
export { Level } from './level.js';
export { ScaleTempo } from './scaletempo.js';
export { Volume } from './volume.js';
export { WavEnc } from './wav/wavenc.js';
export { WavParse, wavTypefinder } from './wav/wavparse.js';

/** Effects, filters, analysers and the like, whose code stays unloaded until one is made. */
export const occasional = generateFeatures(async () => Object.values(await import('./occasional.js')));
