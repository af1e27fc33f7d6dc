import { Caps, MediaError, SECOND } from '@padlink/core';
import type { Stream } from '@padlink/core';
import { convertFrom, outputsOf, specsOf } from '../convert/convert.js';
import { optionsOf, OUTPUT_CHECKS } from '../convert/options.js';
import type { ConvertResult, OutputOptions, OutputSpec, TimeRange } from '../convert/options.js';
import { survey } from '../convert/survey.js';
import type { JobOutput } from '../run/destination.js';
import { Job, JOB_CHECKS, type JobOptions } from '../run/job.js';
import { between, checkOptions, refusal, SECONDS } from '../run/options.js';
import { spanOf } from '../run/reading.js';
import { INPUT, Source, type JobInput } from '../run/source.js';
import { CutSplicer } from './cuts.js';
import { isAlike, PacketSplicer } from './packets.js';
import { RawSplicer } from './raw.js';
import { Sequence } from './sequence.js';
import type { Splicer } from './splicer.js';

/** A clip with an in point, an out point or both. */
export interface Clip extends TimeRange {
  /** What to read. */
  readonly input: JobInput;
}

/** Options of `join`. Those of an output apply to the joined media. */
export interface JoinOptions extends OutputOptions, JobOptions {
  /** The seconds for which each clip fades into the next, up to 10. The result is shorter by that at each joint. */
  readonly crossfade?: number;
}

function clipOf(clip: JobInput | Clip): Clip {
  if (INPUT.fits(clip)) return { input: clip as JobInput };
  checkOptions('a clip', clip as Clip, { input: INPUT, start: SECONDS, end: SECONDS });
  return clip as Clip;
}

/** Whether the clips have the same kinds of stream, and pictures and subtitles that can follow one another as they are. */
function areAlike([first, ...others]: readonly (readonly Stream[])[]): boolean {
  const fits = (stream: Stream, i: number): boolean =>
    stream.type === first[i].type && (stream.type === 'audio' || isAlike(first[i], stream));
  return others.every((streams) => streams.length === first.length && streams.every(fits));
}

/**
 * Joins clips of any formats, one after another, with picture and sound in step. Streams that match are copied. Clips
 * that differ get the size of the first, with bars where their shape is another, and the highest rates of all.
 */
export async function join(
  inputs: readonly (JobInput | Clip)[],
  output: JobOutput | OutputSpec | readonly OutputSpec[],
  options: JoinOptions = {},
): Promise<ConvertResult> {
  checkOptions('join', options, { ...OUTPUT_CHECKS, ...JOB_CHECKS, crossfade: between(0, 10) });
  if (!Array.isArray(inputs) || inputs.length === 0) throw refusal('join needs a list of clips');
  const specs = specsOf(output).map((spec) => optionsOf(spec, options));
  const listed = (inputs as readonly (JobInput | Clip)[]).map(clipOf).map((clip) => ({ ...clip, span: spanOf(clip) }));
  const fade = listed.length > 1 ? Math.round((options.crossfade ?? 0) * SECOND) : 0;
  return Job.runAnywhere('join', [inputs, output], options, async (job) => {
    const clips = listed.map(({ input, span }) => ({ job, source: new Source(job, input), spans: span && [span] }));
    const outputs = await outputsOf(
      job,
      specs,
      clips.map(({ source }) => source),
    );
    const surveys = [];
    for (const clip of clips) {
      await clip.source.makeRereadable();
      surveys.push(await clip.source.seeking(() => survey(clip)));
    }
    const streams = surveys.map(({ streams }) => streams);
    const length = surveys.reduce((sum, { duration = NaN }) => sum + duration - fade, fade) || undefined;
    const isCopied = fade === 0 && clips.every(({ spans }) => !spans) && areAlike(streams);
    const lengths = surveys.flatMap(({ duration }) => duration ?? []);
    const isCut =
      fade === 0 &&
      !isCopied &&
      lengths.length === clips.length &&
      streams.every(
        (clip) => clip.length === streams[0].length && clip.every((each, i) => isAlike(streams[0][i], each)),
      ) &&
      specs.every(({ videoCodec, audioCodec }) => videoCodec !== 'copy' && audioCodec !== 'copy');
    const encode = (index: number, why: string): void => outputs.forEach(({ mended }) => mended.set(index, why));
    const sounds = streams[0].flatMap(({ type }, i) => (isCopied && type === 'audio' ? i : []));
    for (const i of sounds)
      if (!streams.every((clip) => isAlike(streams[0][i], clip[i])))
        encode(i, 'the sound of the clips cannot be spliced');
    const canRetry = outputs.every(({ destination }) => destination.isSeekable);
    const pause = new MediaError('failed', 'the sound of a clip is shorter than its pictures');
    const paused = (index: number): void => {
      if (!canRetry || specs.some(({ audioCodec }) => audioCodec === 'copy')) return;
      encode(index, pause.message);
      throw pause;
    };
    const makeSplicer = (): Splicer => {
      if (!isCopied && !isCut)
        return new RawSplicer(streams, outputs.length === 1 && !specs[0].crop && !specs[0].fit ? specs[0] : {}, fade);
      const joined = streams[0].map((stream, i) => ({ ...stream, id: `join/${i}`, caps: stream.caps ?? Caps.ANY }));
      if (isCut) return new CutSplicer(joined, lengths);
      return new PacketSplicer(
        joined,
        sounds.filter((i) => !outputs[0].mended.has(i)),
        paused,
      );
    };
    const isWanted = ({ type }: Stream): boolean =>
      specs.some((spec) => spec[type === 'text' ? 'subtitles' : (type as 'audio')] !== false);
    const source = new Sequence(job, clips, length, makeSplicer, isWanted);
    const from = { job, source, spans: undefined, parts: isCut ? clips.length : undefined };
    const attempt = (): Promise<ConvertResult> =>
      convertFrom(from, outputs).catch((error: unknown) =>
        error === pause ? attempt() : Promise.reject(error as Error),
      );
    return attempt();
  });
}
