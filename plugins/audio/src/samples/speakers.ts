/** Speaker positions, in the order of the bits of `channel-mask`. */
// prettier-ignore
const SPEAKERS = [
  'front-left', 'front-right', 'front-center', 'lfe1', 'rear-left', 'rear-right',
  'front-left-of-center', 'front-right-of-center', 'rear-center', 'lfe2', 'side-left', 'side-right',
  'top-front-left', 'top-front-right', 'top-front-center', 'top-center', 'top-rear-left', 'top-rear-right',
  'top-side-left', 'top-side-right', 'top-rear-center', 'bottom-front-center', 'bottom-front-left', 'bottom-front-right',
  'wide-left', 'wide-right', 'surround-left', 'surround-right',
] as const;

/** Where a channel is meant to be heard from. */
export type Speaker = (typeof SPEAKERS)[number];

/** Mono, stereo, 3.0, quad, 5.0, 5.1, 6.1 and 7.1. */
const USUAL_MASKS = [0x4n, 0x3n, 0x7n, 0x33n, 0x37n, 0x3fn, 0xd0fn, 0xc3fn];

/** The speakers of a mask, in the order of their channels. */
export function speakersIn(mask: bigint): Speaker[] {
  return SPEAKERS.filter((_, bit) => (mask >> BigInt(bit)) & 1n);
}

/** The mask of some speakers. */
export function maskOf(speakers: readonly Speaker[]): bigint {
  return speakers.reduce((mask, speaker) => mask | (1n << BigInt(SPEAKERS.indexOf(speaker))), 0n);
}

/** The usual mask for a number of channels, or 0, which gives them no positions, when there is none. */
export function usualMask(channels: number): bigint {
  return USUAL_MASKS[channels - 1] ?? 0n;
}

/** The speaker of each channel: by the mask if it fits, or else the usual ones. Empty when neither says. */
export function speakersOf(channels: number, mask = 0n): Speaker[] {
  const stated = speakersIn(mask);
  return stated.length === channels ? stated : speakersIn(usualMask(channels));
}
