// `padlink/sdk/bitstream`: the syntax of compressed streams, for parsers, demuxers and payloaders.
export { BitReader, bytesOfDigits, unlessDamaged } from './bit-reader.js';
