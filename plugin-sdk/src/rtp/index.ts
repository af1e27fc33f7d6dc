// `padlink/sdk/rtp`: the base classes of payloaders and depayloaders, and the parts of a session that need no socket.
export type { RtpConverter } from './converter.js';
export { Depayloader } from './depayloader.js';
export type { TimedPacket } from './depayloader.js';
export { Fragments } from './fragments.js';
export { readRtp, writeRtp } from './packet.js';
export type { RtpHeader, RtpPacket } from './packet.js';
export { PacketSink } from './packet-sink.js';
export type { PacketTaker } from './packet-sink.js';
export { Payloader } from './payloader.js';
export type { Payload } from './payloader.js';
export { RtpReceiver } from './receiver.js';
export type { ReceiverOptions, ReceiverStats } from './receiver.js';
export { RunningClock } from './running-clock.js';
export { readSdp, writeSdp } from './sdp.js';
export type { MediaDescription, SdpAttributes, SessionDescription } from './sdp.js';
export { RtpSender } from './sender.js';
export type { SenderOptions, SenderStats } from './sender.js';
export { INPUT_PADS, SendingBin, WAITING_ROOM } from './sending-bin.js';
