import { generateFeatures } from '@padlink/plugin-sdk';

export * from './formats/index.js';
export { RtpJitterBuffer } from './session/jitterbuffer.js';
export { RtpBin } from './session/rtpbin.js';
export { SdpDemux, sessionDescriptions } from './sdp/sdpdemux.js';
export { SrtpDecoder } from './srtp/srtpdec.js';
export { SrtpEncoder } from './srtp/srtpenc.js';

/** Rare formats and the like, whose code stays unloaded until one is made. */
export const occasional = generateFeatures(async () => Object.values(await import('./occasional.js')));
