// The parsers and their like that few pipelines have. They are loaded together, when one of them is made.
export { Jpeg2000Parse } from '../codecs/jpeg2000/parser.js';
export { SbcParse } from '../codecs/sbc/parser.js';
export { H264Timestamper, H265Timestamper } from './timestampers.js';
