export { WebRtcDsp } from './webrtcdsp.js';
export { WebRtcEchoProbe } from './webrtcechoprobe.js';
