import { AV_CHANNEL_ORDER_NATIVE, AV_CHANNEL_ORDER_UNSPEC } from 'node-av/constants';
import type { ChannelLayout } from 'node-av/lib';

/** For each of FFmpeg's speaker bits, which are those of WAV files, the same speaker's bit in a `channel-mask`. */
const MASK_BITS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 15, 12, 14, 13, 16, 20, 17];

/** Moves each bit. Channels lie in the order of their bits, so it gives up if that order would change. */
function translate(mask: bigint, channels: number, move: (bit: number) => number): bigint | undefined {
  const moved = [...mask.toString(2)].reverse().flatMap((digit, bit) => (digit === '1' ? [move(bit)] : []));
  const fits = moved.length === channels && moved.every((bit, i) => bit > (moved[i - 1] ?? -1));
  return fits ? moved.reduce((bits, bit) => bits | (1n << BigInt(bit)), 0n) : undefined;
}

/** The `channel-mask` for a layout. Mono, and a layout that a mask cannot express, have none. */
export function channelMaskOf({ nbChannels, order, mask }: ChannelLayout): bigint | undefined {
  if (nbChannels === 1 || order !== AV_CHANNEL_ORDER_NATIVE) return undefined;
  return translate(mask, nbChannels, (bit) => MASK_BITS[bit] ?? -1);
}

/** The layout for a `channel-mask`. Without one, the speakers are left unspecified. */
export function channelLayoutOf(channels: number, channelMask = 0n): ChannelLayout {
  const mask = translate(channelMask, channels, (bit) => MASK_BITS.indexOf(bit));
  return { nbChannels: channels, order: mask ? AV_CHANNEL_ORDER_NATIVE : AV_CHANNEL_ORDER_UNSPEC, mask: mask ?? 0n };
}
