import { ONE_STREAM } from '../run/choice.js';
import { JOB_CHECKS, type JobOptions } from '../run/job.js';
import { checkOptions, FLAG, oneOf, SECONDS, whole, type Checks } from '../run/options.js';
import { iterableOf, type JobIterable } from '../run/outflow.js';
import { spanOf } from '../run/reading.js';
import { Source, type JobInput } from '../run/source.js';
import { soundOf, type Piece } from './sound.js';

/** Which sound to get, and as what. Times are seconds. */
export interface SamplesOptions extends JobOptions {
  /** In hertz. By default it is the input's. */
  readonly sampleRate?: number;
  /** How many to mix the sound to. By default they are the input's. */
  readonly channels?: number;
  /** `f32`, the default, is a `Float32Array` with full scale at 1. `s16` is an `Int16Array`. */
  readonly format?: 'f32' | 's16';
  /** Give a whole channel of a chunk after another, not a sample of each in turn. */
  readonly planar?: boolean;
  /** The samples of each channel in a chunk. The default is 4096. */
  readonly chunkSize?: number;
  /** Fill the last chunk up with silence. Without this it is as short as the sound leaves it. */
  readonly pad?: boolean;
  /** Begin exactly here. */
  readonly start?: number;
  /** Stop exactly here, if the sound lasts so long. */
  readonly end?: number;
  /** Which stream of audio: its place from 0, or its language. */
  readonly audio?: number | string;
}

/** A stretch of sound, which follows on from the one before. */
export interface SampleChunk<Data extends Float32Array | Int16Array = Float32Array> {
  /** The samples, which are the caller's to keep or change. */
  readonly data: Data;
  /** How many of each channel there are, without what `pad` has added. */
  readonly length: number;
  /** How many channels. */
  readonly channels: number;
  /** In hertz. */
  readonly sampleRate: number;
  /** The seconds into the input at which it begins. */
  readonly time: number;
  /** The seconds that `length` samples last. */
  readonly duration: number;
}

type Values = Float32Array | Int16Array;

const CHECKS: Checks<SamplesOptions> = {
  ...JOB_CHECKS,
  sampleRate: whole(1000, 768_000),
  channels: whole(1, 64),
  format: oneOf('f32', 's16'),
  planar: FLAG,
  chunkSize: whole(1, 2 ** 26),
  pad: FLAG,
  start: SECONDS,
  end: SECONDS,
  audio: ONE_STREAM,
};

function planarOf<Data extends Values>(interleaved: Data, channels: number): Data {
  const planar = interleaved.slice() as Data;
  for (let channel = 0, i = 0; channel < channels; channel++)
    for (let at = channel; at < interleaved.length; at += channels) planar[i++] = interleaved[at];
  return planar;
}

async function* chunksOf(pieces: AsyncIterable<Piece>, options: SamplesOptions): AsyncGenerator<SampleChunk<Values>> {
  const { format, planar, pad, chunkSize = 4096 } = options;
  let open: { readonly data: Values; readonly first: number; readonly info: Piece['info']; length: number } | undefined;
  const close = ({
    data: whole,
    first,
    info: { channels, rate },
    length,
  }: NonNullable<typeof open>): SampleChunk<Values> => {
    const kept = pad || length === chunkSize ? whole : whole.slice(0, length * channels);
    const data = planar && channels > 1 ? planarOf(kept, channels) : kept;
    return { data, length, channels, sampleRate: rate, time: first / rate, duration: length / rate };
  };
  for await (const { info, first, length, bytes } of pieces) {
    const { channels, bytesPerFrame } = info;
    for (let taken = 0; taken < length;) {
      const Data = format === 's16' ? Int16Array : Float32Array;
      open ??= { data: new Data(chunkSize * channels), first: first + taken, info, length: 0 };
      const count = Math.min(length - taken, chunkSize - open.length);
      const target = new Uint8Array(open.data.buffer, open.length * bytesPerFrame);
      bytes?.copy(target, 0, taken * bytesPerFrame, (taken + count) * bytesPerFrame);
      taken += count;
      if ((open.length += count) < chunkSize) continue;
      yield close(open);
      open = undefined;
    }
  }
  if (open) yield close(open);
}

/** Yields sound as 16-bit PCM. */
export function samples(
  input: JobInput,
  options: SamplesOptions & { readonly format: 's16' },
): JobIterable<SampleChunk<Int16Array>>;
/**
 * Yields sound as PCM in chunks of one size. Holes and a late start are filled with silence, so the place of a sample
 * tells its time in the input. It decodes no faster than the chunks are taken.
 */
export function samples(
  input: JobInput,
  options?: SamplesOptions & { readonly format?: 'f32' },
): JobIterable<SampleChunk>;
/** Yields sound as floats or 16-bit PCM. */
export function samples(input: JobInput, options?: SamplesOptions): JobIterable<SampleChunk<Float32Array | Int16Array>>;
export function samples(input: JobInput, options: SamplesOptions = {}): JobIterable<SampleChunk<Values>> {
  checkOptions('samples', options, CHECKS);
  const { sampleRate: rate, channels, format, audio: stream } = options;
  const span = spanOf(options) ?? { start: 0, stop: undefined };
  const order = { rate, channels, format: format === 's16' ? 'S16LE' : 'F32LE', span, stream } as const;
  return iterableOf({ name: 'samples', args: [input], options }, (job) =>
    chunksOf(soundOf(job, new Source(job, input), order), options),
  );
}
