import { MediaError } from '@padlink/plugin-sdk';

const HEADER_SIZE = 7;
const LONGEST_FRAME = 0x1fff;
const [SBR, PARAMETRIC_STEREO] = [5, 29];
const EXPLICIT_RATE = 15;

/** Makes the function that puts a header before each raw AAC frame, unless ADTS cannot describe the set-up. */
export function adtsFramer(setup: Buffer): ((frame: Buffer) => Buffer) | undefined {
  const bits = Buffer.concat([setup], 4).readUInt32BE(0);
  const field = (start: number, width: number): number => (bits << start) >>> (32 - width);
  const [type, rate, channels] = [field(0, 5), field(5, 4), field(9, 4)];
  // A header names only the core of HE-AAC. Decoders find the extension by themselves.
  const core = type === SBR || type === PARAMETRIC_STEREO ? field(17, 5) : type;
  if (core < 1 || core > 4 || rate === EXPLICIT_RATE || channels < 1 || channels > 7) return undefined;
  return (frame) => {
    const size = HEADER_SIZE + frame.length;
    if (size > LONGEST_FRAME)
      throw new MediaError('corrupt', `an AAC frame of ${frame.length} bytes is too long for ADTS`);
    const format = ((core - 1) << 6) | (rate << 2) | (channels >> 2);
    const header = Buffer.of(0xff, 0xf1, format, (channels << 6) | (size >> 11), size >> 3, (size << 5) | 0x1f, 0xfc);
    return Buffer.concat([header, frame]);
  };
}
