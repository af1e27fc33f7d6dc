import { MediaError, SECOND } from '@padlink/core';
import type { Stream } from '@padlink/core';
import { refusal } from '../run/options.js';
import type { Input } from './conversion.js';
import type { OutputOptions } from './options.js';
import { planOutput, type Output } from './plan.js';
import { AIM, LEAST_BIT_RATE, RateSearch } from './rate-search.js';
import type { Survey } from './survey.js';
import { hasTwoPasses } from './tuning.js';

/** What a container adds: a header, and so many bytes for each second of a stream. */
const HEADER_BYTES = 2000;
const INDEX_BYTES = 400;
/** Beside pictures, sound gets this share of the bits, within these rates. */
const SOUND = { share: 0.15, least: 24_000, most: 128_000 };
/** No encoder of sound has use for more bits in a sample, or for more samples in a second, and some refuse them. */
const RICHEST = { bits: 3.5, rate: 48_000 };

function highestRateFor({ caps }: Stream, { sampleRate, channels }: OutputOptions): number {
  const rate = Math.min(RICHEST.rate, sampleRate ?? caps?.first.number('rate') ?? RICHEST.rate);
  return RICHEST.bits * rate * (channels ?? caps?.first.number('channels') ?? 2);
}

/** Sets the bit rates at which an output comes close to its target size. Gives the search for better ones. */
export function budget({ job }: Input, output: Output, { streams, duration }: Survey, name: string): RateSearch {
  const { targetSize = 0, audioBitRate, speed = 1, audioCodec } = output.options;
  if (!duration) throw refusal('`targetSize` needs an input that states its duration');
  const seconds = duration / SECOND / speed;
  const { tracks, encoders } = planOutput(job.runtime.registry, output, streams, true);
  const [pictures, sounds] = ['video', 'audio'].map((kind) => tracks.filter(({ stream }) => stream.type === kind));
  const total = (8 * AIM * (targetSize - HEADER_BYTES)) / seconds - 8 * INDEX_BYTES * tracks.length;
  const richest = Math.min(...sounds.map(({ stream }) => highestRateFor(stream, output.options)));
  const shared = Math.min(richest, SOUND.most, Math.max(SOUND.least, (total * SOUND.share) / sounds.length));
  const copied =
    audioCodec === 'copy'
      ? Math.max(SOUND.most, ...sounds.map(({ stream }) => Number(stream.tags?.bitrate ?? 0)))
      : undefined;
  const audio = copied ?? audioBitRate ?? (pictures.length > 0 ? shared : Math.min(richest, total / sounds.length));
  const video = (total - audio * sounds.length) / pictures.length;
  if ((pictures.length > 0 ? video : audio) < LEAST_BIT_RATE)
    throw refusal(`a \`targetSize\` of ${targetSize} bytes is too small for ${seconds.toFixed(1)} s of this media`);
  if (copied === undefined) output.rates.audio = { bitRate: audio };
  const isTwice = pictures.length === 1 && hasTwoPasses(encoders.video?.name);
  const multipass = isTwice ? ({ pass: 1, file: job.temporary(name) } as const) : undefined;
  if (pictures.length > 0) output.rates.video = { bitRate: video, multipass };
  if (pictures.length > 0) return new RateSearch(targetSize, seconds * pictures.length, Infinity);
  return new RateSearch(targetSize, seconds * sounds.length, audioBitRate ?? richest);
}

/** Gives an output another bit rate if that may bring it closer to its size, and says so. Throws if it stays too large. */
export function adjust({ options: { targetSize = 0 }, rates }: Output, search: RateSearch, size: number): boolean {
  const kind = rates.video.bitRate ? 'video' : 'audio';
  const { bitRate } = rates[kind];
  const next = bitRate && search.next({ bitRate, size });
  if (next) rates[kind] = { ...rates[kind], bitRate: next };
  if (next || size <= targetSize) return !!next;
  const help =
    kind === 'video' ? 'a smaller picture' : 'a lower `sampleRate` or fewer `channels`; cover art counts too';
  throw new MediaError('encode', `the output cannot be brought under ${targetSize} bytes: it has ${size}; try ${help}`);
}
