/** Kilobits a second, by MPEG-1 layer and then for the low sample rates. Index 0, free format, cannot be decoded. */
const MPEG_BIT_RATES = [
  [0, 32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448],
  [0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384],
  [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
  [0, 32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256],
  [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
];
const MPEG_RATES = [44100, 48000, 32000];
/** By the header's version bits: MPEG 2.5, reserved, MPEG-2, MPEG-1. */
const MPEG_RATE_DIVISORS = [4, 0, 2, 1];
const AC3_BIT_RATES = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640];
const AC3_RATES = [48000, 44100, 32000];
/** By `acmod`, without the low-frequency channel. */
const AC3_CHANNELS = [2, 1, 2, 3, 3, 4, 4, 5];
const NEWEST_AC3 = 10;

/** What the header of a frame of MPEG audio or AC-3 says. */
export interface SyncFrame {
  /** The bytes from this header to the next. */
  readonly length: number;
  /** Samples a second. */
  readonly rate: number;
  /** How many channels it has. */
  readonly channels: number;
  /** How many samples it decodes to. */
  readonly samples: number;
  /** Of MPEG audio, from 1 to 3. */
  readonly layer?: number;
}

/** Reads the four bytes at `at`, if they are the header of a frame of MPEG-1 or MPEG-2 audio. */
export function readMpegAudioHeader(bytes: Uint8Array, at = 0): SyncFrame | undefined {
  if (bytes[at] !== 0xff || bytes[at + 1] < 0xe0 || at + 4 > bytes.length) return undefined;
  const second = bytes[at + 1];
  const third = bytes[at + 2];
  const divisor = MPEG_RATE_DIVISORS[(second >> 3) & 3];
  const layer = 4 - ((second >> 1) & 3);
  const rate = MPEG_RATES[(third >> 2) & 3] / divisor;
  if (layer === 4 || !Number.isFinite(rate)) return undefined;
  const bitRate = 1000 * MPEG_BIT_RATES[divisor === 1 ? layer - 1 : layer === 1 ? 3 : 4][third >> 4];
  if (!bitRate) return undefined;
  const samples = layer === 1 ? 384 : layer === 3 && divisor > 1 ? 576 : 1152;
  const slot = layer === 1 ? 4 : 1;
  const length = slot * (Math.floor((samples * bitRate) / (8 * slot * rate)) + ((third >> 1) & 1));
  return { length, rate, channels: bytes[at + 3] >> 6 === 3 ? 1 : 2, samples, layer };
}

/** Reads the seven bytes at `at`, if they are the header of a frame of AC-3. One of E-AC-3 is not. */
export function readAc3Header(bytes: Uint8Array, at = 0): SyncFrame | undefined {
  if (bytes[at] !== 0x0b || bytes[at + 1] !== 0x77 || at + 7 > bytes.length) return undefined;
  const sizeCode = bytes[at + 4] & 0x3f;
  const rate = AC3_RATES[bytes[at + 4] >> 6];
  const words = Math.floor((96000 * AC3_BIT_RATES[sizeCode >> 1]) / rate) + (rate === 44100 ? sizeCode & 1 : 0);
  if (!words || bytes[at + 5] >> 3 > NEWEST_AC3) return undefined;
  const mode = bytes[at + 6] >> 5;
  // Two bits each come before the flag for the low-frequency channel: for a centre, for surround, and for plain stereo.
  const levels = Number(mode % 2 === 1 && mode > 1) + Number(mode >= 4) + Number(mode === 2);
  const channels = AC3_CHANNELS[mode] + ((bytes[at + 6] >> (4 - 2 * levels)) & 1);
  return { length: 2 * words, rate, channels, samples: 1536 };
}
