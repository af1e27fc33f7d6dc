import { MediaError } from '@padlink/core';
import { BitReader, packBits } from './bit-reader.js';

const HEADER_SIZE = 7;
const LONGEST_FRAME = 0x1fff;
const SBR = 5;
const PARAMETRIC_STEREO = 29;
const ESCAPED_TYPE = 31;
const EXPLICIT_RATE = 15;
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
  const head = packBits(prefix + source.slice(start, fields.position));
  const end = comment + 1 + (bytes.at(comment) ?? 0);
  return { moved: Buffer.concat([head, bytes.subarray(comment, end)]), end };
}

/** What begins the `AudioSpecificConfig` of MPEG-4 audio, which is the `codec_data` of AAC. */
export interface AudioSpecificConfig {
  /** The audio object type of the core: 2 for AAC-LC, and for the HE-AAC that is built on it. */
  readonly objectType: number;
  /** The sample rate of the core. */
  readonly rate: number;
  /** The sample rate after spectral band replication, if that is announced here. */
  readonly extensionRate: number | undefined;
  /** The channel configuration. With 0, a program element lists the channels. */
  readonly channelConfiguration: number;
}

function readConfig(fields: BitReader): AudioSpecificConfig {
  const readType = (): number => {
    const type = fields.bits(5);
    return type === ESCAPED_TYPE ? 32 + fields.bits(6) : type;
  };
  const readRate = (): number => {
    const index = fields.bits(4);
    return index === EXPLICIT_RATE ? fields.bits(24) : (RATES.at(index) ?? 0);
  };
  const type = readType();
  const rate = readRate();
  const channelConfiguration = fields.bits(4);
  const extensionRate = type === SBR || type === PARAMETRIC_STEREO ? readRate() : undefined;
  return { objectType: extensionRate === undefined ? type : readType(), rate, extensionRate, channelConfiguration };
}

/** Reads an `AudioSpecificConfig`. One that is cut short throws. */
export function readAudioSpecificConfig(config: Uint8Array): AudioSpecificConfig {
  return readConfig(new BitReader(config));
}

/** Makes the function that puts a header before each raw AAC frame, unless ADTS cannot describe the `config`. */
export function adtsWriter(config: Buffer): ((frame: Buffer) => Buffer) | undefined {
  const fields = new BitReader(Buffer.concat([config, Buffer.alloc(12)]));
  // A header names only the core of HE-AAC. Decoders find the extension by themselves.
  const { objectType: core, rate: coreRate, channelConfiguration: layout } = readConfig(fields);
  const rate = RATES.indexOf(coreRate);
  const channels = layout === EIGHT_WITH_BACK_PAIR ? EIGHT_CHANNELS : layout;
  if (core < 1 || core > 4 || rate < 0 || channels > EIGHT_CHANNELS || fields.bits(3) > 1) return undefined;
  const program = channels > 0 ? Buffer.alloc(0) : moveProgram(config, fields.position, PROGRAM.toString(2)).moved;
  return (frame) => {
    const size = HEADER_SIZE + program.length + frame.length;
    if (size > LONGEST_FRAME)
      throw new MediaError('corrupt', `an AAC frame of ${frame.length} bytes is too long for ADTS`);
    const format = ((core - 1) << 6) | (rate << 2) | (channels >> 2);
    const header = Buffer.of(0xff, 0xf1, format, (channels << 6) | (size >> 11), size >> 3, (size << 5) | 0x1f, 0xfc);
    return Buffer.concat([header, program, frame]);
  };
}

/** What the header of an ADTS frame says about its stream. */
export interface AacFormat {
  /** The `AudioSpecificConfig`, for `codec_data`. */
  readonly config: Buffer;
  /** The sample rate of the core. HE-AAC decodes to twice that. */
  readonly rate: number;
  /** Undefined where a program element lists the channels. */
  readonly channels: number | undefined;
}

/** An ADTS frame taken apart. */
export interface AdtsFrame {
  /** The raw AAC frame. */
  readonly payload: Buffer;
  /** What the frame says of the stream, unless it leaves that to an earlier one. */
  readonly format?: AacFormat;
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
  const config = Buffer.of((type << 3) | (rate >> 1), (rate << 7) | (channels << 3), ...(program?.moved ?? []));
  const format = { config, rate: RATES[rate], channels: channels === EIGHT_CHANNELS ? 8 : channels || undefined };
  return { payload: payload.subarray(program?.end), format };
}
