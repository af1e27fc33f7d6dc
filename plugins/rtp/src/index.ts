export * from './formats/index.js';
export { RtpJitterBuffer } from './session/jitterbuffer.js';
export { RtpBin } from './session/rtpbin.js';
