export { AudioConvert } from './audioconvert.js';
export { AudioTestSrc } from './audiotestsrc.js';
export { WavEnc } from './wav/wavenc.js';
export { WavParse, wavTypefinder } from './wav/wavparse.js';
