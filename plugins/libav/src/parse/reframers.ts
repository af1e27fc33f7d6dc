import { AacReframer } from './aac-reframer.js';
import { FlacReframer } from './flac-reframer.js';
import { NalReframer } from './nal-reframer.js';
import { isNalCodec } from './nal-codecs.js';
import { OpusReframer } from './opus-reframer.js';
import type { Reframer } from './reframer.js';
import { Vp9Reframer } from './vp9-reframer.js';

const REFRAMERS: Partial<Record<string, new () => Reframer>> = {
  aac: AacReframer,
  flac: FlacReframer,
  opus: OpusReframer,
  vp9: Vp9Reframer,
};

/** The reframer for one of FFmpeg's codecs, if it needs one. `interval` is as for `NalReframer`. */
export function reframerFor(codec: string | undefined, interval?: () => number): Reframer | undefined {
  if (isNalCodec(codec)) return new NalReframer(codec, interval);
  const Reframer = REFRAMERS[codec ?? ''];
  return Reframer && new Reframer();
}
