export { RtspSource } from './client/rtspsrc.js';
export { RtspClientSink } from './send/rtspclientsink.js';
export { RtspServerSink } from './server/rtspserversink.js';
