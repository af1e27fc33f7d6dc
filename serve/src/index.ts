// `padlink/serve`: any source as RTSP, HLS and WebRTC.
export { MediaServer } from './media-server.js';
export type { MediaServerOptions } from './options.js';
export type { StreamStatus, TrackStatus } from './served.js';
export type { StreamSource } from './streams/source.js';
export type { StreamState } from './streams/stream.js';
