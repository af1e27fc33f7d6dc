import type { AudioInfo, Structure } from '@padlink/plugin-sdk';
import { AV_CHANNEL_ORDER_AMBISONIC, AV_CHANNEL_ORDER_NATIVE, AV_CHANNEL_ORDER_UNSPEC } from 'node-av/constants';
import type { ChannelLayout } from 'node-av/lib';

/** For each of FFmpeg's first speaker bits, which are those of WAV files, the same speaker's bit in a `channel-mask`. */
const MASK_BITS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 15, 12, 14, 13, 16, 20, 17];
/** FFmpeg's wide and direct surround speakers. */
Object.assign(MASK_BITS, { 31: 24, 32: 25, 33: 26, 34: 27 });

/** What the channels of a stream are for. */
export type Speakers = Partial<Pick<AudioInfo, 'channelMask' | 'ambisonics'>>;

/** A layout of FFmpeg's. With `speakers`, the container says more of the channels than FFmpeg can. */
export type StatedLayout = ChannelLayout & { readonly speakers?: Speakers };

/** Moves each bit. Channels lie in the order of their bits, so it gives up if that order would change. */
function translate(mask: bigint, channels: number, move: (bit: number) => number): bigint | undefined {
  const moved = [...mask.toString(2)].reverse().flatMap((digit, bit) => (digit === '1' ? [move(bit)] : []));
  const fits = moved.length === channels && moved.every((bit, i) => bit > (moved[i - 1] ?? -1));
  return fits ? moved.reduce((bits, bit) => bits | (1n << BigInt(bit)), 0n) : undefined;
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
  const channelMask = isNative ? translate(mask, nbChannels, (bit) => MASK_BITS[bit] ?? -1) : undefined;
  return { channelMask: channelMask ?? (nbChannels > 2 ? 0n : undefined) };
}

/** The layout for what caps say. Without a mask, the speakers are left unspecified. */
export function channelLayoutOf(channels: number, { channelMask = 0n, ambisonics }: Speakers = {}): ChannelLayout {
  // A whole order of ambisonics has a square number of channels, and may be followed by a stereo pair.
  const extra = channels - Math.floor(Math.sqrt(channels)) ** 2;
  if (ambisonics === 'acn-sn3d' && (extra === 0 || extra === 2))
    return { nbChannels: channels, order: AV_CHANNEL_ORDER_AMBISONIC, mask: extra ? 0x3n : 0n };
  const mask = translate(channelMask, channels, (bit) => MASK_BITS.indexOf(bit));
  return { nbChannels: channels, order: mask ? AV_CHANNEL_ORDER_NATIVE : AV_CHANNEL_ORDER_UNSPEC, mask: mask ?? 0n };
}

/** What caps, raw or not, say of their channels. */
export function speakersInCaps(caps: Structure): Speakers {
  return { channelMask: caps.bitmask('channel-mask'), ambisonics: caps.string('ambisonics') as Speakers['ambisonics'] };
}
