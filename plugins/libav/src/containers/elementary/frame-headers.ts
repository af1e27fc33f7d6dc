import { readAc3Header, readMpegAudioHeader } from '@padlink/plugin-sdk/bitstream';

/** What the header of one frame of a raw audio stream says. */
export interface FrameHeader {
  /** Bytes from this header to the next. */
  readonly length: number;
  /** The bits that stay the same from frame to frame. */
  readonly constant: number;
  /** The stream's caps, in text form. */
  readonly caps: string;
}

/** Reads the header at `at`, where `HEADER_SIZE` bytes are present, or gives undefined if none is there. */
export type HeaderReader = (bytes: Uint8Array, at: number) => FrameHeader | undefined;

/** The most that a reader looks at. */
export const HEADER_SIZE = 8;

const mpegAudio: HeaderReader = (bytes, at) => {
  const frame = readMpegAudioHeader(bytes, at);
  if (!frame) return undefined;
  return {
    length: frame.length,
    constant: ((bytes[at + 1] & 0xfe) << 8) | (bytes[at + 2] & 0x0c),
    caps: `audio/mpeg, mpegversion=1, layer=${frame.layer}, parsed=false`,
  };
};

const adts: HeaderReader = (bytes, at) => {
  if (bytes[at] !== 0xff || (bytes[at + 1] & 0xf6) !== 0xf0 || ((bytes[at + 2] >> 2) & 15) > 12) return undefined;
  return {
    length: ((bytes[at + 3] & 3) << 11) | (bytes[at + 4] << 3) | (bytes[at + 5] >> 5),
    constant: bytes[at + 2] & 0xfc,
    caps: `audio/mpeg, mpegversion=${bytes[at + 1] & 8 ? 2 : 4}, stream-format=adts, framed=false`,
  };
};

const loas: HeaderReader = (bytes, at) => {
  if (bytes[at] !== 0x56 || bytes[at + 1] < 0xe0) return undefined;
  const length = 3 + (((bytes[at + 1] & 0x1f) << 8) | bytes[at + 2]);
  return { length, constant: 0, caps: 'audio/mpeg, mpegversion=4, stream-format=loas, framed=false' };
};

const ac3: HeaderReader = (bytes, at) => {
  if (bytes[at] !== 0x0b || bytes[at + 1] !== 0x77) return undefined;
  const version = bytes[at + 5] >> 3;
  const constant = bytes[at + 4] >> 6;
  if (version > 16) return undefined;
  if (version > 10) {
    const length = 2 * (1 + (((bytes[at + 2] & 7) << 8) | bytes[at + 3]));
    return { length, constant, caps: 'audio/x-eac3, framed=false' };
  }
  const frame = readAc3Header(bytes, at);
  return frame && { length: frame.length, constant, caps: 'audio/x-ac3, framed=false' };
};

/** By FFmpeg's name, the raw audio formats that have no signature but a short sync word on every frame. */
export const HEADER_READERS = new Map(Object.entries({ mp3: mpegAudio, aac: adts, loas, ac3, eac3: ac3 }));

/** Whether the MP3 frame at `at` holds no audio, but describes the stream that it begins. */
export function isXingFrame(bytes: Buffer, at: number): boolean {
  const isMpeg1 = (bytes[at + 1] & 0x18) === 0x18;
  const isMono = bytes[at + 3] >> 6 === 3;
  const from = at + 4 + (isMpeg1 ? (isMono ? 17 : 32) : isMono ? 9 : 17);
  return (bytes[from] === 0x58 || bytes[from] === 0x49) && /Xing|Info/.test(bytes.toString('latin1', from, from + 4));
}

/** The bytes of the stream that the Xing frame at the start of `bytes` counts, if it does. */
export function xingBytes(bytes: Buffer): number | undefined {
  const at = bytes.toString('latin1', 0, 42).search(/Xing|Info/);
  const hasBothCounts = at >= 0 && at + 16 <= bytes.length && (bytes[at + 7] & 3) === 3;
  return hasBothCounts ? bytes.readUInt32BE(at + 12) : undefined;
}
