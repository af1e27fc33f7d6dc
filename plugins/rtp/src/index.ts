export * from './formats/index.js';
export { RtpJitterBuffer } from './session/jitterbuffer.js';
export { RtpBin } from './session/rtpbin.js';
export { SdpDemux, sessionDescriptions } from './sdp/sdpdemux.js';
export { SrtpDecoder } from './srtp/srtpdec.js';
export { SrtpEncoder } from './srtp/srtpenc.js';
