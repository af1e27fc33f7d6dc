/** Where a channel is meant to be heard from. */
export type Speaker =
  | `${'front' | 'top-front' | 'bottom-front' | 'rear' | 'top-rear'}-${'left' | 'right' | 'center'}`
  | `${'side' | 'top-side' | 'wide' | 'surround'}-${'left' | 'right'}`
  | `front-${'left' | 'right'}-of-center`
  | 'top-center'
  | 'lfe1'
  | 'lfe2';

/** In the order of the bits of `channel-mask`. */
// prettier-ignore
const SPEAKERS: readonly Speaker[] = [
  'front-left', 'front-right', 'front-center', 'lfe1', 'rear-left', 'rear-right',
  'front-left-of-center', 'front-right-of-center', 'rear-center', 'lfe2', 'side-left', 'side-right',
  'top-front-left', 'top-front-right', 'top-front-center', 'top-center', 'top-rear-left', 'top-rear-right',
  'top-side-left', 'top-side-right', 'top-rear-center', 'bottom-front-center', 'bottom-front-left', 'bottom-front-right',
  'wide-left', 'wide-right', 'surround-left', 'surround-right',
];

/** Mono, stereo, 3.0, quad, 5.0, 5.1, 6.1 and 7.1. */
const USUAL_MASKS = [0x4n, 0x3n, 0x7n, 0x33n, 0x37n, 0x3fn, 0xd0fn, 0xc3fn];

/** The speakers of a `channel-mask`, in the order of their channels. */
export function speakersIn(mask: bigint): Speaker[] {
  return SPEAKERS.filter((_, bit) => (mask >> BigInt(bit)) & 1n);
}

/** The `channel-mask` of some speakers. */
export function speakerMask(speakers: readonly Speaker[]): bigint {
  return speakers.reduce((mask, speaker) => mask | (1n << BigInt(SPEAKERS.indexOf(speaker))), 0n);
}

/** The `channel-mask` that is assumed for so many channels. Above eight it is 0, which gives them no positions. */
export function usualSpeakerMask(channels: number): bigint {
  return USUAL_MASKS[channels - 1] ?? 0n;
}

/** Interleaved frames of `frameSize` bytes with their channels rearranged. `order` has the source of each. */
export function reorderChannels(bytes: Uint8Array, order: readonly number[], frameSize: number): Buffer {
  const size = frameSize / order.length;
  const sources = Array.from({ length: frameSize }, (_, byte) => order[Math.floor(byte / size)] * size + (byte % size));
  const result = Buffer.alloc(bytes.length);
  for (let frame = 0; frame < bytes.length; frame += frameSize) {
    for (let byte = 0; byte < frameSize; byte++) result[frame + byte] = bytes[frame + sources[byte]];
  }
  return result;
}
