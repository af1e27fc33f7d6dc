export { MultiUdpSink, UdpSink } from './udp/udpsink.js';
export { UdpSource } from './udp/udpsrc.js';
