// The elements that few pipelines have. They are loaded together, when one of them is made.
export { RtpKlvDepay, RtpKlvPay } from './formats/klv.js';
export { RtpSbcDepay, RtpSbcPay } from './formats/sbc.js';
export { RtpPtDemux, RtpSsrcDemux } from './session/demuxers.js';
