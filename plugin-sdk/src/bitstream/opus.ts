/** Opus counts its samples at this rate, whatever the rate of what was encoded. */
export const OPUS_RATE = 48000;

const SILK_FRAMES = [480, 960, 1920, 2880];
const HYBRID_FRAMES = [480, 960];
const CELT_FRAMES = [120, 240, 480, 960];

/** How the streams in a packet of multichannel Opus make up its channels. */
export interface OpusMapping {
  /** 1 for the speakers of Vorbis, 255 for channels that have no position. */
  readonly family: number;
  /** How many streams a packet holds. */
  readonly streams: number;
  /** How many of those are stereo. */
  readonly coupled: number;
  /** For each channel, the decoded channel that it is. */
  readonly table: readonly number[];
}

/** The `OpusHead` packet, which is the `codec_data` of Opus. More than two channels need a `mapping`. */
export function opusHead(channels: number, rate = OPUS_RATE, mapping?: OpusMapping): Buffer {
  const head = Buffer.concat([Buffer.from('OpusHead'), Buffer.of(1, channels)], 18);
  head.writeUInt32LE(rate, 12);
  const tail = mapping ? [mapping.family, mapping.streams, mapping.coupled, ...mapping.table] : [0];
  return Buffer.concat([head, Buffer.from(tail)]);
}

/** How many samples a packet decodes to, at `OPUS_RATE`. */
export function opusSampleCount(packet: Uint8Array): number {
  if (packet.length === 0) return 0;
  const config = packet[0] >> 3;
  const sizes = config < 12 ? SILK_FRAMES : config < 16 ? HYBRID_FRAMES : CELT_FRAMES;
  return sizes[config % sizes.length] * [1, 2, 2, packet[1] & 0x3f][packet[0] & 3];
}
