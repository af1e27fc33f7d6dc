import { Caps, MediaError } from '@padlink/plugin-sdk';
import { BitReader, packBits, readAudioSpecificConfig, unlessDamaged } from '@padlink/plugin-sdk/bitstream';

const RATES = [96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350];
const EXPLICIT_RATE = 15;
const ESCAPED_TYPE = 31;
const LOW_COMPLEXITY = 2;
const LOW_DELAY_TYPES = [23, 39];
const SBR_TYPES = [5, 29];
/** By channel configuration. With 0, a program element lists them. */
const CHANNELS = [0, 1, 2, 3, 4, 5, 6, 8, 0, 0, 0, 7, 8, 24, 8];

export const RAW_AAC = 'audio/mpeg, mpegversion=4, stream-format=raw, framed=true';
export const ANY_AAC = 'audio/mpeg, mpegversion={4,2}, stream-format={raw,adts,loas}, framed=true';

/** What RTP needs to know of an `AudioSpecificConfig`. */
export interface AacConfig {
  readonly bytes: Buffer;
  /** The rate of the core, and the samples in a frame at that rate. */
  readonly rate: number;
  readonly samples: number;
  /** The rate after spectral band replication, if that is announced. */
  readonly extensionRate: number | undefined;
  readonly channels: number | undefined;
}

/** A number as so many binary digits. */
export function digits(value: number, width: number): string {
  return value.toString(2).padStart(width, '0');
}

/** Passes over the fields that begin every config, up to the flag for the length of frames. Gives the channel configuration. */
export function skipConfigStart(fields: BitReader): number {
  const readType = (): number => {
    const type = fields.bits(5);
    return type === ESCAPED_TYPE ? 32 + fields.bits(6) : type;
  };
  const skipRate = (): void => fields.skip(fields.bits(4) === EXPLICIT_RATE ? 24 : 0);
  const hasSbr = SBR_TYPES.includes(readType());
  skipRate();
  const layout = fields.bits(4);
  if (hasSbr) skipRate();
  if (hasSbr) readType();
  return layout;
}

/** Reads a config, unless it is broken. */
export function readConfig(bytes: Buffer | undefined): AacConfig | undefined {
  if (!bytes) return undefined;
  return unlessDamaged(() => {
    const { objectType, rate, extensionRate, channelConfiguration } = readAudioSpecificConfig(bytes);
    const fields = new BitReader(bytes);
    skipConfigStart(fields);
    const samples = (fields.flag() ? 960 : 1024) / (LOW_DELAY_TYPES.includes(objectType) ? 2 : 1);
    const channels = CHANNELS.at(channelConfiguration) || undefined;
    return objectType > 0 && rate > 0 ? { bytes, rate, samples, extensionRate, channels } : undefined;
  });
}

/** The config of plain AAC-LC, which is what a sender that states none nearly always has. */
export function usualConfig(rate: number, channels: number): AacConfig {
  const index = RATES.indexOf(rate);
  const rateBits = index < 0 ? digits(EXPLICIT_RATE, 4) + digits(rate, 24) : digits(index, 4);
  const layout = channels > 0 && rate < 2 ** 24 ? CHANNELS.indexOf(channels) : -1;
  if (layout < 0)
    throw new MediaError('negotiation', `AAC of ${channels} channels at ${rate} Hz needs a config in its caps`);
  const bytes = packBits(`${digits(LOW_COMPLEXITY, 5)}${rateBits}${digits(layout, 4)}000`);
  return { bytes, rate, samples: 1024, extensionRate: undefined, channels };
}

/** The caps of raw frames. A clock at twice the rate of the core shows HE-AAC that the config does not announce. */
export function capsOf({ bytes, rate, extensionRate, channels }: AacConfig, clockRate: number, stated: number): Caps {
  const decoded = extensionRate || (clockRate === 2 * rate ? clockRate : rate);
  return Caps.parse(RAW_AAC).with({ rate: decoded, channels: channels ?? stated, codec_data: bytes });
}
