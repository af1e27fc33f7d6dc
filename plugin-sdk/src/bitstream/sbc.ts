/** The header of a frame of SBC, the codec of Bluetooth audio. */
export interface SbcFrame {
  /** In bytes, with the header. */
  readonly length: number;
  /** How many it decodes to, for each channel. */
  readonly samples: number;
  /** The fields of its `audio/x-sbc` caps. */
  readonly fields: {
    readonly rate: number;
    readonly channels: number;
    readonly 'channel-mode': string;
    readonly blocks: number;
    readonly subbands: number;
    readonly 'allocation-method': string;
    readonly bitpool: number;
  };
}

const SYNC = 0x9c;
const RATES = [16000, 32000, 44100, 48000];
const MODES = ['mono', 'dual', 'stereo', 'joint'];

/** Reads the three bytes that begin a frame of SBC, if they do. */
export function readSbcHeader(bytes: Uint8Array): SbcFrame | undefined {
  if (bytes.length < 3 || bytes[0] !== SYNC) return undefined;
  const [, flags, bitpool] = bytes;
  const mode = MODES[(flags >> 2) & 3];
  const blocks = 4 + 4 * ((flags >> 4) & 3);
  const subbands = flags & 1 ? 8 : 4;
  const channels = mode === 'mono' ? 1 : 2;
  const pools = mode === 'dual' ? 2 : 1;
  if (bitpool < 2 || pools * bitpool > 16 * subbands * channels) return undefined;
  const bits = 4 * subbands * channels + (mode === 'joint' ? subbands : 0) + pools * blocks * bitpool;
  const coding = { 'channel-mode': mode, blocks, subbands, 'allocation-method': flags & 2 ? 'snr' : 'loudness' };
  const fields = { rate: RATES[flags >> 6], channels, ...coding, bitpool };
  return { length: 4 + Math.ceil(bits / 8), samples: blocks * subbands, fields };
}
