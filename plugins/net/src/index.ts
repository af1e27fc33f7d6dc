export { GdpDepay } from './gdp/depayloader.js';
export { GdpPay } from './gdp/payloader.js';
export { MultipartDemux, multipartStreams } from './multipart/demuxer.js';
export { MultipartMux } from './multipart/muxer.js';
export { TcpClientSink } from './tcp/clientsink.js';
export { TcpServerSink } from './tcp/serversink.js';
export { TcpClientSource, TcpServerSource } from './tcp/sources.js';
export { MultiUdpSink, UdpSink } from './udp/udpsink.js';
export { UdpSource } from './udp/udpsrc.js';
