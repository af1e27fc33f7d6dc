import { viewAs, type AudioFormat, type AudioInfo } from '@padlink/plugin-sdk';
import type { AVSampleFormat } from 'node-av/constants';
import { avGetSampleFmtFromName } from 'node-av/lib';

/** FFmpeg's names, which end in `p` for planar samples. It is built only for little-endian machines. */
const NAMES = { F32LE: 'flt', F64LE: 'dbl', S32LE: 's32', S16LE: 's16', U8: 'u8' } satisfies Partial<
  Record<AudioFormat, string>
>;

/** How samples are stored. */
export type SampleLayout = Pick<AudioInfo, 'format' | 'planar'>;

/** The sample formats that FFmpeg's frames can hold, interleaved or planar. */
export const AUDIO_FORMATS = Object.keys(NAMES) as readonly (keyof typeof NAMES)[];

const ROWS = AUDIO_FORMATS.flatMap((format) =>
  [false, true].map((planar) => ({
    format,
    planar,
    number: avGetSampleFmtFromName(NAMES[format] + (planar ? 'p' : '')),
  })),
);

/** FFmpeg's number for one of `AUDIO_FORMATS`. */
export function sampleFormatOf({ format, planar }: SampleLayout): AVSampleFormat {
  const row = ROWS.find((each) => each.format === format && each.planar === planar);
  if (!row) throw new Error(`FFmpeg has no sample format for ${format}`);
  return row.number;
}

/** What caps call one of FFmpeg's sample formats, if they have a name for it. */
export function sampleLayoutOf(sampleFormat: number): SampleLayout | undefined {
  return ROWS.find(({ number }) => number === sampleFormat);
}

/** For PCM of 64-bit integers, which caps have no format for, the function that turns its bytes into `F64LE`. */
export function doublesOf(codec: string): ((bytes: Buffer) => Buffer) | undefined {
  if (!/^pcm_s64[lb]e$/.test(codec)) return undefined;
  return (bytes) => {
    const whole = Buffer.from(bytes.subarray(0, bytes.length & ~7));
    const integers = viewAs(BigInt64Array, codec.endsWith('be') ? whole.swap64() : whole);
    return Buffer.from(Float64Array.from(integers, (integer) => Number(integer) / 2 ** 63).buffer);
  };
}

/** The raw format of a PCM codec such as `pcm_s24be`, whose packets need no decoder. */
export function pcmFormatOf(codec: string): AudioFormat | undefined {
  const isRaw = /^pcm_([su]8|([su](16|24|32)|f(32|64))[lb]e)$/.test(codec);
  return isRaw ? (codec.slice('pcm_'.length).toUpperCase() as AudioFormat) : undefined;
}
