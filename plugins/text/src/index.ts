export { SsaParse, SubRipDec, Tx3gDec, WebVttDec } from './embedded/index.js';
