export { RtmpSink } from './client/rtmp2sink.js';
export { RtmpSource } from './client/rtmp2src.js';
export { RtmpServerSource } from './server/rtmpserversrc.js';
