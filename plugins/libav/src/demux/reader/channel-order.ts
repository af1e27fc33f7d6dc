import { speakerMask, speakersIn, type Speaker } from '@padlink/plugin-sdk';
import { AV_CHANNEL_ORDER_CUSTOM, AV_CHANNEL_ORDER_NATIVE } from 'node-av/constants';
import { CodecContext, type Stream } from 'node-av/lib';
import type { Speakers } from '../../formats/channels.js';
import type { Input } from './input.js';
import type { StreamFacts } from './types.js';

/** The speaker of each channel in the order in which they are stored, or what else the channels are. */
export type Channels = readonly Speaker[] | 'unpositioned' | NonNullable<Speakers['ambisonics']>;

/** Reads what the file at `start` says of a stream's channels. It may throw a `RangeError` where that is damaged. */
export type ChannelsFinder = (
  input: Input,
  start: number,
  stream: { readonly index: number; readonly encoder: string },
) => Channels | undefined;

/** FFmpeg's names for speakers, in the order of its bits. */
// prettier-ignore
const SPEAKERS = new Map<string, Speaker>([
  ['FL', 'front-left'], ['FR', 'front-right'], ['FC', 'front-center'], ['LFE', 'lfe1'], ['BL', 'rear-left'],
  ['BR', 'rear-right'], ['FLC', 'front-left-of-center'], ['FRC', 'front-right-of-center'], ['BC', 'rear-center'],
  ['SL', 'side-left'], ['SR', 'side-right'], ['TC', 'top-center'], ['TFL', 'top-front-left'],
  ['TFC', 'top-front-center'], ['TFR', 'top-front-right'], ['TBL', 'top-rear-left'], ['TBC', 'top-rear-center'],
  ['TBR', 'top-rear-right'],
]);
/** The bytes of each channel in turn, for the codecs that are not plain samples but are interleaved as those are. */
const BLOCK_SIZES: Readonly<Partial<Record<string, number>>> = { pcm_alaw: 1, pcm_mulaw: 1, adpcm_ima_qt: 34 };

function sampleSizeOf(codec: string): number | undefined {
  const bits = /^pcm_[suf](\d+)(?:[lb]e)?$/.exec(codec)?.[1];
  return bits ? Number(bits) / 8 : BLOCK_SIZES[codec];
}

/** The binding gives a custom order only as the text of an option, such as `3 channels (FL+FC+FR)`. */
function channelsKnownTo({ codecpar }: Stream): Channels | undefined {
  const { order, mask } = codecpar.channelLayout;
  if (order === AV_CHANNEL_ORDER_NATIVE) return [...SPEAKERS.values()].filter((_, bit) => (mask >> BigInt(bit)) & 1n);
  if (order !== AV_CHANNEL_ORDER_CUSTOM) return undefined;
  const context = new CodecContext();
  context.allocContext3(null);
  context.parametersToContext(codecpar);
  const names = /\((.*)\)/.exec(context.getOption('ch_layout') ?? '')?.[1].split('+');
  context.freeContext();
  return names?.flatMap((name) => SPEAKERS.get(name) ?? []);
}

function unlessDamaged(find: () => Channels | undefined): Channels | undefined {
  try {
    return find();
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** Completes the facts of a stream of samples with their speakers, and with the order that caps promise for those. */
export function withChannelOrder(facts: StreamFacts, stream: Stream, find: () => Channels | undefined): StreamFacts {
  const { layout, codec } = facts;
  const count = layout.nbChannels;
  const sampleSize = count > 1 && sampleSizeOf(codec);
  if (!sampleSize) return facts;
  const stored = unlessDamaged(find) ?? channelsKnownTo(stream);
  const stating = (speakers: Speakers): StreamFacts => ({ ...facts, layout: { ...layout, speakers } });
  if (typeof stored === 'string') {
    if (count === 2) return facts;
    return stating({ channelMask: 0n, ambisonics: stored === 'unpositioned' ? undefined : stored });
  }
  const channelMask = speakerMask(stored ?? []);
  const order = speakersIn(channelMask).map((speaker) => stored?.indexOf(speaker) ?? 0);
  if (stored?.length !== count || order.length !== count) return facts;
  const isInOrder = order.every((source, channel) => source === channel);
  return { ...stating({ channelMask }), reordering: isInOrder ? undefined : { order, frameSize: count * sampleSize } };
}
