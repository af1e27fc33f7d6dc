import { Caps } from '@padlink/core';
import type { Stream } from '@padlink/core';
import type { OutputOptions } from './options.js';
import { capsStep, hastening, type Step } from './steps.js';

/** The most by which one `volume` element multiplies. */
const MOST_VOLUME = 10;
/** The level that peaks are held to, which leaves room for those between the samples and for a codec's own. */
export const CEILING_DB = -1.5;
const FLOATS = Caps.parse('audio/x-raw, format=F32LE');

/** What brings a stream to a loudness. */
export interface Gain {
  readonly decibels: number;
  /** Its peaks would then be too high. */
  readonly isLimited: boolean;
}

function amplifying({ decibels, isLimited }: Gain): Step[] {
  const factor = 10 ** (decibels / 20);
  const count = Math.max(1, Math.ceil(Math.log(factor) / Math.log(MOST_VOLUME)));
  const volume = { element: 'volume', properties: { volume: Math.min(MOST_VOLUME, factor ** (1 / count)) } };
  const properties = { limit: 10 ** (CEILING_DB / 20), level: false, latency: true };
  const limiter = isLimited ? [{ element: 'audioconvert' }, { element: 'avfilter_alimiter', properties }] : [];
  return [{ element: 'audioconvert' }, capsStep(FLOATS), ...Array<Step>(count).fill(volume), ...limiter];
}

/** What the options ask to be done to the sound of a stream. */
export function soundStepsFor({ caps }: Stream, { sampleRate, channels, speed }: OutputOptions, gain?: Gain): Step[] {
  const differs = (field: string, wanted: number | undefined): boolean =>
    wanted !== undefined && wanted !== caps?.first.number(field);
  const tempo = hastening(speed);
  // Channels that are mixed away first need not be resampled.
  const mixesDown = channels !== undefined && channels < (caps?.first.number('channels') ?? 0);
  const mixing = mixesDown ? [capsStep(Caps.of('audio/x-raw', { channels }))] : [];
  const converters = [
    { element: 'audioconvert' },
    ...mixing,
    { element: 'audioresample' },
    { element: 'audioconvert' },
  ];
  const format = capsStep(Caps.of('audio/x-raw', { rate: sampleRate, channels }));
  return [
    ...(tempo.length > 0
      ? [{ element: 'audiorate', properties: { skipToFirst: true } }, ...tempo, { element: 'scaletempo' }]
      : []),
    ...(differs('rate', sampleRate) || differs('channels', channels) ? [...converters, format] : []),
    ...(gain ? amplifying(gain) : []),
  ];
}
