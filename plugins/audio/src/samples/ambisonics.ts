import type { AudioInfo, Speaker } from '@padlink/plugin-sdk';

/** The channels of the whole field, of its front-back part and of its left-right part, and the gain of the first. */
const COMPONENTS = {
  'acn-sn3d': { whole: 0, front: 3, left: 1, wholeGain: 1 },
  fuma: { whole: 0, front: 1, left: 2, wholeGain: Math.SQRT2 },
};

/** Degrees from the front. A front pair points wide apart, since first-order ambisonics separates little. */
function angleOf(speaker: Speaker): number {
  const side = speaker.includes('left') ? 1 : speaker.includes('right') ? -1 : 0;
  if (speaker.includes('rear')) return 180 - 45 * side;
  return side * (/side|surround/.test(speaker) ? 110 : 60);
}

/** The gain of each ambisonic channel for a speaker, which plays what a cardioid pointing its way would hear. */
export function ambisonicGains({ channels, ambisonics = 'acn-sn3d' }: AudioInfo, speaker: Speaker): number[] {
  const gains = Array<number>(channels).fill(0);
  if (speaker.startsWith('lfe')) return gains;
  const { whole, front, left, wholeGain } = COMPONENTS[ambisonics];
  const angle = (angleOf(speaker) * Math.PI) / 180;
  Object.assign(gains, { [whole]: wholeGain, [front]: Math.cos(angle), [left]: Math.sin(angle) });
  if (ambisonics === 'acn-sn3d' && Number.isInteger(Math.sqrt(channels - 2))) {
    gains[channels - 2] = Number(speaker === 'front-left' || speaker === 'front-center');
    gains[channels - 1] = Number(speaker === 'front-right' || speaker === 'front-center');
  }
  return gains;
}
