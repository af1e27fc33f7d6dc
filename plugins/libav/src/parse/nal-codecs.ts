import { NalStream } from '@padlink/plugin-sdk/bitstream';

/** FFmpeg's names of the codecs that `NalStream` reads. */
export type NalCodecName = 'h264' | 'hevc';

/** Whether `NalStream` reads this codec. */
export function isNalCodec(codec: string | undefined): codec is NalCodecName {
  return codec === 'h264' || codec === 'hevc';
}

/** A `NalStream` for a codec by FFmpeg's name. */
export function nalStreamFor(codec: NalCodecName): NalStream {
  return new NalStream(codec === 'hevc' ? 'h265' : codec);
}
