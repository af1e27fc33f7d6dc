import { speakersIn, usualSpeakerMask } from '@padlink/plugin-sdk';
import type { AudioInfo, SampleConversion, Speaker } from '@padlink/plugin-sdk';
import { ambisonicGains } from './ambisonics.js';
import { Planes } from './encoding.js';

const HALF_POWER = Math.SQRT1_2;

/** The gain of each input channel, for each output channel. */
export type Matrix = number[][];

/** Speakers that together take over for one that is absent, and their gain. */
type StandIn = readonly [gain: number, ...speakers: Speaker[]];

/** The speaker of each channel: by the mask if it fits, or else the usual ones. Empty when neither says. */
export function speakersOf({ channels, channelMask = 0n }: AudioInfo): Speaker[] {
  const stated = speakersIn(channelMask);
  return stated.length === channels ? stated : speakersIn(usualSpeakerMask(channels));
}

/** What may play a speaker's sound, best first. Downmixes follow ITU-R BS.775, which leaves out the bass channel. */
function standInsFor(speaker: Speaker): StandIn[] {
  if (speaker.startsWith('lfe')) return [[1, 'lfe1']];
  const behind = /rear|side|surround/.test(speaker);
  const side = (['left', 'right'] as const).find((name) => speaker.includes(name));
  if (side && !behind) {
    return [
      [1, `front-${side}`],
      [HALF_POWER, 'front-center'],
    ];
  }
  if (side) {
    return [
      [1, `rear-${side}`],
      [1, `side-${side}`],
      [HALF_POWER, 'rear-center'],
      [HALF_POWER, `front-${side}`],
      [0.5, 'front-center'],
    ];
  }
  if (!behind) {
    return [
      [1, 'front-center'],
      [HALF_POWER, 'front-left', 'front-right'],
    ];
  }
  return [
    [HALF_POWER, 'rear-left', 'rear-right'],
    [HALF_POWER, 'side-left', 'side-right'],
    [0.5, 'front-left', 'front-right'],
    [HALF_POWER, 'front-center'],
  ];
}

function bySpeaker(from: Speaker[], to: Speaker[]): Matrix {
  const routes = from.map((speaker): StandIn => {
    if (to.includes(speaker)) return [1, speaker];
    const standIn = standInsFor(speaker).find(([, ...needed]) => needed.every((each) => to.includes(each)));
    return standIn ?? (speaker.startsWith('lfe') && from.length > 1 ? [0] : [HALF_POWER, ...to]);
  });
  return to.map((speaker) => routes.map(([gain, ...targets]) => (targets.includes(speaker) ? gain : 0)));
}

/** Channels without positions are dealt out in turn, so that none is lost and none is left silent. */
function byNumber(inputs: number, outputs: number): Matrix {
  const fewer = Math.min(inputs, outputs);
  return Array.from({ length: outputs }, (_, output) =>
    Array.from({ length: inputs }, (_, input) => Number(input % fewer === output % fewer)),
  );
}

function routesFor(input: AudioInfo, output: AudioInfo): Matrix {
  const [from, to] = [input, output].map(speakersOf);
  const isSameCount = input.channels === output.channels;
  if (input.ambisonics && input.channels >= 4 && to.length > 0 && (output.channelMask || !isSameCount))
    return to.map((speaker) => ambisonicGains(input, speaker));
  const onlyLabels = isSameCount && !(input.channelMask && output.channelMask);
  if (from.length === 0 || to.length === 0 || onlyLabels) return byNumber(input.channels, output.channels);
  // The usual speakers are only a guess at channels without positions, so none of those is left out as the bass.
  const keepsAll = input.channelMask === 0n && !to.includes('lfe1');
  return bySpeaker(keepsAll ? from.map((speaker) => (speaker === 'lfe1' ? 'front-center' : speaker)) : from, to);
}

/** The gains are scaled so that the loudest output just reaches full scale, and so never clips. */
export function matrixFor(input: AudioInfo, output: AudioInfo): Matrix {
  const matrix = routesFor(input, output);
  const loudest = Math.max(...matrix.map((gains) => gains.reduce((sum, gain) => sum + Math.abs(gain), 0))) || 1;
  return matrix.map((gains) => gains.map((gain) => gain / loudest));
}

function addScaled(sum: Float64Array, plane: Float64Array, gain: number, frames: number): void {
  for (let i = 0; i < frames; i++) sum[i] += plane[i] * gain;
}

/** Mixes the channels of one format into those of another. */
export class Mixer implements SampleConversion {
  readonly gains: Matrix;
  /** For each output channel, the input channels that it is the sum of. */
  readonly outputs: readonly (readonly { readonly channel: number; readonly gain: number }[])[];
  readonly #sums = new Planes();

  constructor(
    readonly from: AudioInfo,
    readonly to: AudioInfo,
    gains?: Matrix,
  ) {
    this.gains = gains ?? matrixFor(from, to);
    this.outputs = this.gains.map((gains) => gains.flatMap((gain, channel) => (gain === 0 ? [] : { channel, gain })));
  }

  /** The output's planes, valid until the next call. One that equals an input's plane is that very plane. */
  mix(planes: readonly Float64Array[], frames: number): Float64Array[] {
    const sums = this.#sums.reserve(this.outputs.length, frames);
    return this.outputs.map((terms, output) => {
      if (terms.length === 1 && terms[0].gain === 1) return planes[terms[0].channel];
      const sum = sums[output].fill(0, 0, frames);
      for (const { channel, gain } of terms) addScaled(sum, planes[channel], gain, frames);
      return sum;
    });
  }
}
