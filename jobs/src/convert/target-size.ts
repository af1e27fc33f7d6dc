import { MediaError, SECOND } from '@padlink/core';
import { refusal } from '../run/options.js';
import type { Input } from './conversion.js';
import { planOutput, type Output } from './plan.js';
import type { Survey } from './survey.js';
import { hasTwoPasses } from './tuning.js';

/** The share of the size that the streams aim at, as an encoder may run over. */
const AIM = 0.97;
/** What a container adds: a header, and so many bytes for each second of a stream. */
const HEADER_BYTES = 2000;
const INDEX_BYTES = 400;
/** Beside pictures, sound gets this share of the bits, within these rates. */
const SOUND = { share: 0.15, least: 24_000, most: 128_000 };
const LEAST_BIT_RATE = 8000;

/** Sets the bit rates at which an output comes close to its target size. Says whether its pictures take two passes. */
export function budget({ job }: Input, output: Output, { streams, duration }: Survey, name: string): boolean {
  const { targetSize = 0, audioBitRate, speed = 1, audioCodec } = output.options;
  if (!duration) throw refusal('`targetSize` needs an input that states its duration');
  const seconds = duration / SECOND / speed;
  const { tracks, encoders } = planOutput(job.runtime.registry, output, streams, true);
  const [pictures, sounds] = ['video', 'audio'].map((kind) => tracks.filter(({ stream }) => stream.type === kind));
  const total = (8 * AIM * (targetSize - HEADER_BYTES)) / seconds - 8 * INDEX_BYTES * tracks.length;
  const shared = Math.min(SOUND.most, Math.max(SOUND.least, (total * SOUND.share) / sounds.length));
  const copied =
    audioCodec === 'copy'
      ? Math.max(SOUND.most, ...sounds.map(({ stream }) => Number(stream.tags?.bitrate ?? 0)))
      : undefined;
  const audio =
    copied ?? audioBitRate ?? (pictures.length > 0 ? shared : Math.min(2.5 * SOUND.most, total / sounds.length));
  const video = (total - audio * sounds.length) / pictures.length;
  if ((pictures.length > 0 ? video : audio) < LEAST_BIT_RATE)
    throw refusal(`a \`targetSize\` of ${targetSize} bytes is too small for ${seconds.toFixed(1)} s of this media`);
  if (copied === undefined) output.rates.audio = { bitRate: audio };
  const isTwice = pictures.length === 1 && hasTwoPasses(encoders.video?.name);
  const multipass = isTwice ? ({ pass: 1, file: job.temporary(name) } as const) : undefined;
  if (pictures.length > 0) output.rates.video = { bitRate: video, multipass };
  return isTwice;
}

/** Lowers the bit rate of an output that has come out too large, or throws if it is not to be tried again. */
export function tighten({ options: { targetSize = 0 }, rates }: Output, size: number, canRetry: boolean): void {
  const kind = rates.video.bitRate ? 'video' : 'audio';
  const { bitRate = 0 } = rates[kind];
  const total = bitRate + (kind === 'video' ? (rates.audio.bitRate ?? 0) : 0);
  const lowered = bitRate - total * (1 - (AIM * targetSize) / size);
  if (!canRetry || lowered < LEAST_BIT_RATE)
    throw new MediaError(
      'encode',
      `the output cannot be brought under ${targetSize} bytes: it has ${size}; try a smaller picture`,
    );
  rates[kind] = { ...rates[kind], bitRate: lowered };
}
