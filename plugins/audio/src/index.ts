export { AudioConvert } from './audioconvert.js';
export { AudioMixer } from './audiomixer.js';
export { AudioTestSrc } from './audiotestsrc.js';
export { ALawEnc, MuLawEnc } from './companding.js';
export { ScaleTempo } from './scaletempo.js';
export { Volume } from './volume.js';
export { WavEnc } from './wav/wavenc.js';
export { WavParse, wavTypefinder } from './wav/wavparse.js';
