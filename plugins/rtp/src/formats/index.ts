export { RtpMp4aDepay, RtpMp4aPay } from './aac/mp4a.js';
export { RtpMp4gDepay, RtpMp4gPay } from './aac/mp4g.js';
export { RtpH264Depay, RtpH264Pay } from './nal/h264.js';
export { RtpH265Depay, RtpH265Pay } from './nal/h265.js';
export { RtpOpusDepay, RtpOpusPay } from './opus.js';
export * from './samples.js';
export { RtpStreamDepay, RtpStreamPay } from './stream.js';
