export { StepsDec, StepsEnc } from './codec.js';
export { StepsDemux, stepsType } from './demuxer.js';
export { StepsMux } from './muxer.js';
