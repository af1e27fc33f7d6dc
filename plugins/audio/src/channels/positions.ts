import { MediaError, speakerMask, speakersIn } from '@padlink/plugin-sdk';
import type { PropertyOptions, Speaker } from '@padlink/plugin-sdk';
import { parseList } from './list-text.js';

/** Where a channel is heard from. */
export type Position = Speaker | 'mono' | 'none';

const SPEAKERS = speakersIn(-1n);
/** In the order of GStreamer's numbers for them, which begin at -3. */
const POSITIONS = ['none', 'mono', undefined, ...SPEAKERS];

/** The property that lists a position for each channel. */
export const CHANNEL_POSITIONS: PropertyOptions = {
  type: 'object',
  description: 'The speaker of each channel of the input, such as <front-right,front-left>',
  parse: (text) => parseList(text, '<front-left,front-right>', (word) => POSITIONS[Number(word) + 3] ?? word),
};

/** Throws unless that property is unset, or names each speaker once. */
export function checkPositions(owner: string, positions: readonly Position[] | undefined): void {
  const isKnown = (position: Position, index: number): boolean =>
    position === 'none' || (POSITIONS.includes(position) && positions?.indexOf(position) === index);
  if (positions === undefined || (Array.isArray(positions) && positions.every(isKnown))) return;
  const text = `channel-positions of ${owner} must list different speakers, out of mono, none, ${SPEAKERS.join(', ')}`;
  throw new MediaError('property', text);
}

/** The mask of channels at these positions, and the source of each channel in the order that caps promise. */
export function arrange(positions: readonly Position[]): { channelMask: bigint | undefined; order: number[] } {
  const speakers = SPEAKERS.filter((speaker) => positions.includes(speaker));
  if (speakers.length === positions.length)
    return { channelMask: speakerMask(speakers), order: speakers.map((speaker) => positions.indexOf(speaker)) };
  return { channelMask: positions.length === 1 ? undefined : 0n, order: positions.map((_, index) => index) };
}
