import { speakerMask, speakersIn } from '@padlink/plugin-sdk';
import type { Speaker } from '@padlink/plugin-sdk';

/** Speaker positions, in the order of the bits of a WAV file's mask. */
// prettier-ignore
const WAV_SPEAKERS: readonly Speaker[] = [
  'front-left', 'front-right', 'front-center', 'lfe1', 'rear-left', 'rear-right',
  'front-left-of-center', 'front-right-of-center', 'rear-center', 'side-left', 'side-right',
  'top-center', 'top-front-left', 'top-front-center', 'top-front-right',
  'top-rear-left', 'top-rear-center', 'top-rear-right',
];

/** For each channel of the result, the channel that it comes from. */
export type ChannelOrder = readonly number[];

function orderBetween(from: Speaker[], to: Speaker[]): ChannelOrder | undefined {
  const order = to.map((speaker) => from.indexOf(speaker));
  return order.some((source, channel) => source !== channel) ? order : undefined;
}

/** The `channel-mask` for a file's mask, and the order that its channels need. A mask that misses some says nothing. */
export function fromWavMask(wavMask: number, channels: number): { mask?: bigint; order?: ChannelOrder } {
  const speakers = WAV_SPEAKERS.filter((_, bit) => (wavMask >> bit) & 1).slice(0, channels);
  if (speakers.length < channels) return {};
  const mask = speakerMask(speakers);
  return { mask, order: orderBetween(speakers, speakersIn(mask)) };
}

/** A file's mask for a `channel-mask`, and the order that the channels need. The mask is 0 if WAV lacks a position. */
export function toWavMask(mask: bigint, channels: number): { wavMask: number; order?: ChannelOrder } {
  const speakers = speakersIn(mask);
  const known = WAV_SPEAKERS.filter((speaker) => speakers.includes(speaker));
  if (known.length !== channels || speakers.length !== channels) return { wavMask: 0 };
  const wavMask = known.reduce((bits, speaker) => bits | (1 << WAV_SPEAKERS.indexOf(speaker)), 0);
  return { wavMask, order: orderBetween(speakers, known) };
}
