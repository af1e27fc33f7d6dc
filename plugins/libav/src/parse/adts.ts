import { MediaError } from '@padlink/plugin-sdk';
import { BitReader, bytesOfDigits } from '@padlink/plugin-sdk/bitstream';

const HEADER_SIZE = 7;
const LONGEST_FRAME = 0x1fff;
const SBR = 5;
const PARAMETRIC_STEREO = 29;
const RATES = [96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350];
/** The element that lists the channels where a header states none. */
const PROGRAM = 5;
/** The two numbers for eight channels. Their frames have the same elements, and only the first fits in a header. */
const EIGHT_CHANNELS = 7;
const EIGHT_WITH_BACK_PAIR = 12;

/** Copies the program element at bit `start`, after the bits of `prefix`. Its comment starts at a whole byte. */
function moveProgram(bytes: Buffer, start: number, prefix: string): { moved: Buffer; end: number } {
  const fields = new BitReader(bytes);
  fields.position = start + 10;
  const counts = [4, 4, 4, 2, 3, 4].map((width) => fields.bits(width));
  for (const width of [4, 4, 3]) if (fields.flag()) fields.bits(width);
  [5, 5, 5, 4, 4, 5].forEach((width, i) => fields.bits(width * counts[i]));
  const comment = Math.ceil(fields.position / 8);
  const source = [...bytes.subarray(0, comment)].map((byte) => byte.toString(2).padStart(8, '0')).join('');
  const head = bytesOfDigits(prefix + source.slice(start, fields.position));
  const end = comment + 1 + (bytes.at(comment) ?? 0);
  return { moved: Buffer.concat([head, bytes.subarray(comment, end)]), end };
}

/** Makes the function that puts a header before each raw AAC frame, unless ADTS cannot describe the set-up. */
export function adtsFramer(setup: Buffer): ((frame: Buffer) => Buffer) | undefined {
  const fields = new BitReader(Buffer.concat([setup, Buffer.alloc(4)]));
  const type = fields.bits(5);
  const rate = fields.bits(4);
  const layout = fields.bits(4);
  const channels = layout === EIGHT_WITH_BACK_PAIR ? EIGHT_CHANNELS : layout;
  // A header names only the core of HE-AAC. Decoders find the extension by themselves.
  const core = type === SBR || type === PARAMETRIC_STEREO ? fields.bits(9) & 31 : type;
  if (core < 1 || core > 4 || rate >= RATES.length || channels > EIGHT_CHANNELS || fields.bits(3) > 1) return undefined;
  const program = channels > 0 ? Buffer.alloc(0) : moveProgram(setup, fields.position, PROGRAM.toString(2)).moved;
  return (frame) => {
    const size = HEADER_SIZE + program.length + frame.length;
    if (size > LONGEST_FRAME)
      throw new MediaError('corrupt', `an AAC frame of ${frame.length} bytes is too long for ADTS`);
    const format = ((core - 1) << 6) | (rate << 2) | (channels >> 2);
    const header = Buffer.of(0xff, 0xf1, format, (channels << 6) | (size >> 11), size >> 3, (size << 5) | 0x1f, 0xfc);
    return Buffer.concat([header, program, frame]);
  };
}

/** An ADTS frame taken apart. */
export interface AdtsFrame {
  readonly payload: Buffer;
  /** What it says of the stream, unless it leaves that to an earlier frame. `setup` is the `codec_data`. */
  readonly format?: { readonly setup: Buffer; readonly rate: number; readonly channels: number | undefined };
}

/** Takes the header off a frame. A damaged one is left as it is, for the decoder to skip. */
export function readAdts(frame: Buffer): AdtsFrame {
  if (frame.length <= HEADER_SIZE || (frame.readUInt16BE(0) & 0xfff6) !== 0xfff0) return { payload: frame };
  const hasChecksum = (frame[1] & 1) === 0;
  const payload = frame.subarray(HEADER_SIZE + (hasChecksum ? 2 : 0));
  const type = (frame[2] >> 6) + 1;
  const rate = (frame[2] >> 2) & 15;
  const channels = (frame.readUInt16BE(2) >> 6) & 7;
  const program = channels === 0 && payload[0] >> 5 === PROGRAM ? moveProgram(payload, 3, '') : undefined;
  if (rate >= RATES.length || (channels === 0 && !program)) return { payload };
  if ((frame[6] & 3) !== 0)
    throw new MediaError('unsupported', 'this ADTS stream has several AAC frames to a header; encode it again');
  const setup = Buffer.of((type << 3) | (rate >> 1), (rate << 7) | (channels << 3), ...(program?.moved ?? []));
  const format = { setup, rate: RATES[rate], channels: channels === EIGHT_CHANNELS ? 8 : channels || undefined };
  return { payload: payload.subarray(program?.end), format };
}
