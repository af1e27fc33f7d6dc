import { MediaError } from '@padlink/core';
import type { Pipeline, Registry, SrcPad, Stream } from '@padlink/core';
import { describeStream } from '@padlink/core/plugin';
import type { Job, Pass } from '../run/job.js';
import { Reading } from '../run/reading.js';
import { chosenStreams, likeliestSubtitles } from './choice.js';
import type { Contents, Input } from './conversion.js';
import type { ConvertOptions } from './options.js';
import type { Output } from './plan.js';
import { hastening, make } from './steps.js';

const PLAIN_TEXT = 'text/x-raw, format=utf8';
const CODECS: Partial<Record<string, string>> = { srt: 'subrip', vtt: 'webvtt' };

/** Tells what reads a subtitle file in a pipeline the encoding that its job names. */
export function nameEncoding(pipeline: Pipeline, { options }: Job): void {
  const { subtitleEncoding }: ConvertOptions = options;
  pipeline.on('deep-element-added', (added) => {
    if (added.propertySpecs.some(({ field }) => field === 'subtitleEncoding')) added.set({ subtitleEncoding });
  });
}

/** Adds a decoder for the subtitles at a pad, if they need one. decodebin would look for their file's sound and pictures. */
export async function decodeSubtitles(reading: Reading, pad: SrcPad, stream: Stream): Promise<SrcPad> {
  const { runtime } = reading.pipeline;
  if (stream.caps?.canIntersect(PLAIN_TEXT)) return pad;
  const decoder = runtime.registry.find({ klass: 'Decoder & !Bin', accepts: stream.caps, minRank: 'MARGINAL' }).at(0);
  if (decoder) return reading.append(pad, runtime.make(decoder.name));
  throw new MediaError('unsupported', `no installed plugin decodes the subtitles (${describeStream(stream)})`);
}

function isText(registry: Registry, { caps }: Stream): boolean {
  const decoders = { klass: 'Decoder', accepts: caps, produces: PLAIN_TEXT, minRank: 'MARGINAL' } as const;
  return caps !== undefined && (caps.canIntersect(PLAIN_TEXT) || registry.find(decoders).length > 0);
}

/** The one stream that goes into an output, and the other subtitles that were asked for. */
function choose(registry: Registry, streams: readonly Stream[], { options }: Output): [Stream, Stream[]] {
  const asked = chosenStreams(streams, options).filter(({ type }) => type === 'text');
  const chosen = likeliestSubtitles(asked.filter((stream) => isText(registry, stream)));
  if (chosen) return [chosen, asked.filter((stream) => stream !== chosen)];
  if (asked.length === 0) throw new MediaError('wrong-type', 'the input has no subtitles to convert');
  const remedy = 'keep them in an .mkv, or burn them into the video';
  throw new MediaError('wrong-type', `the subtitles (${describeStream(asked[0])}) cannot be read as text; ${remedy}`);
}

/** Writes the outputs that are files of subtitles, from one pass over the input. Sound and pictures are not missed. */
export async function writeSubtitles(
  { job, source, spans }: Input,
  outputs: readonly Output[],
  pass: Pass,
): Promise<Contents[]> {
  const { runtime } = job;
  const { pipeline, progress } = await Reading.open(source, {
    spans,
    async connect(found, reading) {
      const choices = outputs.map((output) =>
        choose(
          runtime.registry,
          found.map(({ stream }) => stream),
          output,
        ),
      );
      for (const { id, caps, ...other } of choices.flatMap(([, others]) => others)) {
        const text = `leaving out the text stream (${describeStream({ id, caps, ...other })}): this format holds one`;
        const error = new MediaError('lost', text, {
          details: { fact: 'stream', stream: id, value: caps?.toString() },
        });
        reading.pipeline.post({ type: 'warning', error });
      }
      for (const { stream, pad } of found) {
        const takers = outputs.filter((_, index) => choices[index][0] === stream);
        const pads =
          takers.length > 0 ? await reading.fork(await decodeSubtitles(reading, pad, stream), takers.length) : [];
        for (const [index, { options, format, destination }] of takers.entries()) {
          const steps = [...hastening(options.speed), { element: format.subtitles! }];
          await reading.append(pads[index], ...steps.map((step) => make(runtime, step)), destination.makeSink());
        }
      }
    },
  });
  nameEncoding(pipeline, job);
  try {
    await job.play(pipeline, { ...pass, progress });
  } catch (error) {
    throw outputs.reduce((each, { destination }) => destination.explain(each), error as Error);
  }
  return outputs.map(({ format, destination: { extension } }) => ({
    streams: [{ type: 'subtitles', codec: CODECS[extension] ?? extension, copied: false, encoder: format.subtitles }],
    kept: [],
    applied: [],
  }));
}
