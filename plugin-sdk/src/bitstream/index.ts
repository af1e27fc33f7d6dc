// `padlink/sdk/bitstream`: the syntax of compressed streams, for parsers, demuxers and payloaders.
export { adtsWriter, readAdts, readAudioSpecificConfig } from './aac.js';
export type { AacFormat, AdtsFrame, AudioSpecificConfig } from './aac.js';
export { BitReader, packBits, unlessDamaged } from './bit-reader.js';
export { NalStream } from './nal-stream.js';
export type { NalCodec } from './nal-stream.js';
export type { NalRole, PictureOrder, SequenceFormat, VideoSignal } from './nal-syntax.js';
export { joinNalUnits, splitNalUnits } from './nal-units.js';
export { OPUS_RATE, opusHead, opusSampleCount } from './opus.js';
export type { OpusMapping } from './opus.js';
export { readSbcHeader } from './sbc.js';
export type { SbcFrame } from './sbc.js';
export { readAc3Header, readMpegAudioHeader } from './sync-frames.js';
export type { SyncFrame } from './sync-frames.js';
export { readVp9Keyframe } from './vp9.js';
export type { Vp9Format } from './vp9.js';
