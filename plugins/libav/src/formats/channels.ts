import { reorderChannels, type AudioInfo, type Structure } from '@padlink/plugin-sdk';
import { AV_CHANNEL_ORDER_AMBISONIC, AV_CHANNEL_ORDER_NATIVE, AV_CHANNEL_ORDER_UNSPEC } from 'node-av/constants';
import type { ChannelLayout } from 'node-av/lib';

/** For each of FFmpeg's first speaker bits, which are those of WAV files, the same speaker's bit in a `channel-mask`. */
const MASK_BITS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 15, 12, 14, 13, 16, 20, 17];
/** FFmpeg's wide and direct surround speakers, and those that only 22.2 has. */
Object.assign(MASK_BITS, { 31: 24, 32: 25, 33: 26, 34: 27, 35: 9, 36: 18, 37: 19, 38: 21, 39: 22, 40: 23 });

/** What the channels of a stream are for. */
export type Speakers = Partial<Pick<AudioInfo, 'channelMask' | 'ambisonics'>>;

/** A layout of FFmpeg's. With `speakers`, the container says more of the channels than FFmpeg can. */
export type StatedLayout = ChannelLayout & { readonly speakers?: Speakers };

/** A mask in other bits. Channels lie in the order of their bits, so `order` has the source of each, if that changes. */
interface Translation {
  readonly mask: bigint;
  readonly order: number[] | undefined;
}

const toCapsBit = (bit: number): number => MASK_BITS[bit] ?? -1;
const fromCapsBit = (bit: number): number => MASK_BITS.indexOf(bit);

function translation(mask: bigint, channels: number, move: (bit: number) => number): Translation | undefined {
  const moved = [...mask.toString(2)].reverse().flatMap((digit, bit) => (digit === '1' ? [move(bit)] : []));
  if (moved.length !== channels || moved.includes(-1)) return undefined;
  const order = moved.toSorted((a, b) => a - b).map((bit) => moved.indexOf(bit));
  return {
    mask: moved.reduce((bits, bit) => bits | (1n << BigInt(bit)), 0n),
    order: order.some((source, channel) => source !== channel) ? order : undefined,
  };
}

/** Moves each bit, unless the channels would have to move too. */
function translate(mask: bigint, channels: number, move: (bit: number) => number): bigint | undefined {
  const found = translation(mask, channels, move);
  return found?.order ? undefined : found?.mask;
}

/**
 * What caps say of a layout: nothing of mono or of one that is unspecified. Of more than two channels that a mask
 * cannot express, they say that those have no positions, lest they be taken for the usual ones.
 */
export function speakersOf({ nbChannels, order, mask, speakers }: StatedLayout): Speakers {
  if (speakers) return speakers;
  if (nbChannels === 1 || order === AV_CHANNEL_ORDER_UNSPEC) return {};
  if (order === AV_CHANNEL_ORDER_AMBISONIC) return { channelMask: 0n, ambisonics: 'acn-sn3d' };
  const isNative = order === AV_CHANNEL_ORDER_NATIVE;
  const channelMask = isNative ? translate(mask, nbChannels, toCapsBit) : undefined;
  return { channelMask: channelMask ?? (nbChannels > 2 ? 0n : undefined) };
}

/** The layout for what caps say. Without a mask, the speakers are left unspecified. */
export function channelLayoutOf(channels: number, { channelMask = 0n, ambisonics }: Speakers = {}): ChannelLayout {
  // A whole order of ambisonics has a square number of channels, and may be followed by a stereo pair.
  const extra = channels - Math.floor(Math.sqrt(channels)) ** 2;
  if (ambisonics === 'acn-sn3d' && (extra === 0 || extra === 2))
    return { nbChannels: channels, order: AV_CHANNEL_ORDER_AMBISONIC, mask: extra ? 0x3n : 0n };
  const mask = translate(channelMask, channels, fromCapsBit);
  return { nbChannels: channels, order: mask ? AV_CHANNEL_ORDER_NATIVE : AV_CHANNEL_ORDER_UNSPEC, mask: mask ?? 0n };
}

/**
 * What caps say of an encoded stream, whose channels have no order until they are decoded. `order` is the one that its
 * decoded channels need, as FFmpeg has some of the top speakers in other places than caps do.
 */
export function codedSpeakersOf(layout: StatedLayout): Speakers & { readonly order?: readonly number[] } {
  const isNative = !layout.speakers && layout.order === AV_CHANNEL_ORDER_NATIVE;
  const found = isNative ? translation(layout.mask, layout.nbChannels, toCapsBit) : undefined;
  return found?.order ? { channelMask: found.mask, order: found.order } : speakersOf(layout);
}

/** The layout for what the caps of an encoded stream say. */
export function codedLayoutOf(channels: number, speakers: Speakers): ChannelLayout {
  const found = translation(speakers.channelMask ?? 0n, channels, fromCapsBit);
  if (!found?.order) return channelLayoutOf(channels, speakers);
  return { nbChannels: channels, order: AV_CHANNEL_ORDER_NATIVE, mask: found.mask };
}

/** A copy of samples in which each channel comes from the one that `order` names. */
export function reordered(bytes: Buffer, info: AudioInfo, order: readonly number[]): Buffer {
  if (!info.planar) return reorderChannels(bytes, order, info.bytesPerFrame);
  const size = bytes.length / info.channels;
  return Buffer.concat(order.map((source) => bytes.subarray(source * size, (source + 1) * size)));
}

/** What caps, raw or not, say of their channels. */
export function speakersInCaps(caps: Structure): Speakers {
  return { channelMask: caps.bitmask('channel-mask'), ambisonics: caps.string('ambisonics') as Speakers['ambisonics'] };
}
