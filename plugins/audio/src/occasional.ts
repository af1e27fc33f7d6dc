// The elements that few pipelines have. They are loaded together, when one of them is made.
export { AccurateRip } from './analysis/accurip.js';
export { Cutter } from './analysis/cutter.js';
export { RemoveSilence } from './analysis/removesilence.js';
export { RgAnalysis, RgVolume } from './analysis/replaygain.js';
export { Spectrum } from './analysis/spectrum.js';
export { AudioBufferSplit } from './audiobuffersplit.js';
export { AudioMixMatrix } from './channels/audiomixmatrix.js';
export { Deinterleave } from './channels/deinterleave.js';
export { Interleave } from './channels/interleave.js';
export { AudioEcho } from './effects/audioecho.js';
export { Freeverb } from './effects/freeverb.js';
export { AudioAmplify, AudioDynamic, AudioInvert, RgLimiter } from './effects/shapers.js';
export { Speed } from './effects/speed.js';
export { AudioChannelMix, AudioKaraoke, Crossfeed, StereoWidth } from './effects/stereo.js';
export { AudioChebBand, AudioChebLimit } from './filters/chebyshev.js';
export { Equalizer10Bands, Equalizer3Bands, EqualizerNBands } from './filters/equalizers.js';
export { AudioWSincBand, AudioWSincLimit } from './filters/windowed-sinc.js';
export { RawAudioParse } from './rawaudioparse.js';
