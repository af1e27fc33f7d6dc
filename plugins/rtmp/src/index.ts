export { OlderRtmpSink, RtmpSink } from './client/rtmp2sink.js';
export { OlderRtmpSource, RtmpSource } from './client/rtmp2src.js';
export { RtmpServerSource } from './server/rtmpserversrc.js';
