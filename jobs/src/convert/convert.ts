import { extname } from 'node:path';
import { MediaError } from '@padlink/core';
import { Destination, type JobOutput } from '../run/destination.js';
import { Job, type Pass } from '../run/job.js';
import { OBJECT, refusal } from '../run/options.js';
import { spanOf, type Span } from '../run/reading.js';
import { Source, type JobInput } from '../run/source.js';
import { writeOutputs, type Contents, type Input } from './conversion.js';
import { writeSubtitles } from './extraction.js';
import { formatFor } from './formats.js';
import { findGains } from './loudness.js';
import { checkConvertOptions, optionsOf } from './options.js';
import type { ConvertOptions, ConvertResult, OutputSpec } from './options.js';
import type { Output } from './plan.js';
import { Presentation, refusePresentationOptions } from './presentation.js';
import type { RateSearch } from './rate-search.js';
import { measuredSurvey } from './survey.js';
import { adjust, budget } from './target-size.js';
import { WEB_EXTENSIONS } from './web.js';

/** The shares of a job that measuring its loudness, and a first pass over its pictures, are taken to be. */
const MEASURING = 0.1;
const FIRST_PASS = 0.3;

function isSpec(output: unknown): output is OutputSpec {
  return typeof output === 'object' && output !== null && Object.getPrototypeOf(output) === Object.prototype;
}

export function specsOf(output: JobOutput | OutputSpec | readonly OutputSpec[]): readonly OutputSpec[] {
  if (Array.isArray(output) && output.length === 0) throw refusal('the list of outputs is empty');
  if (output === undefined || output === null) throw refusal('convert needs an output');
  return Array.isArray(output) ? (output as OutputSpec[]) : [isSpec(output) ? output : { output: output as JobOutput }];
}

function spansOf(options: ConvertOptions): Span[] | undefined {
  const spans = (options.ranges ?? [options]).map(spanOf);
  return spans.length === 1 && !spans[0] ? undefined : spans.map((span) => span ?? { start: 0, stop: undefined });
}

/** The name of an output that goes to a store, and so is no path. */
function storedName({ output, store }: OutputSpec): string | undefined {
  if (store && typeof output !== 'string') throw refusal('with `store`, the output is the name of the manifest');
  return store && (output as string);
}

function presentationOf(job: Job, options: OutputSpec, to: Destination, sources: readonly Source[]): Presentation {
  const path = storedName(options) ?? to.path;
  if (path === undefined) throw refusal(`.${to.extension} is many files, so it needs a path or a \`store\``);
  const inputs = sources.flatMap((source) => source.path ?? []);
  to.discardDraft();
  return new Presentation(job, path, to.extension, options, inputs);
}

async function outputOf(job: Job, options: OutputSpec, sources: readonly Source[]): Promise<Output> {
  const name = storedName(options);
  const destination = name
    ? new Destination(job, undefined, { format: options.format ?? extname(name) }, sources)
    : new Destination(job, options.output, options, sources);
  const format = await formatFor(job.runtime, destination);
  const { web, targetSize, quality, videoBitRate, audioBitRate, videoCodec = 'copy', audioCodec = 'copy' } = options;
  if (web && !WEB_EXTENSIONS.includes(destination.extension))
    throw refusal(`\`web\` needs a format that browsers play: ${WEB_EXTENSIONS.join(', ')}`);
  if (web && (videoCodec !== 'copy' || audioCodec !== 'copy')) throw refusal('`web` chooses the codecs itself');
  if (targetSize && !destination.isSeekable)
    throw refusal('`targetSize` needs an output that can be written again: a file, or none');
  if (!format.segmenter) refusePresentationOptions(options);
  const isOfSound = !format.video || options.video === false;
  const audio = { bitRate: audioBitRate, quality: isOfSound && !audioBitRate ? quality : undefined };
  return {
    options,
    destination,
    format,
    presentation: format.segmenter ? presentationOf(job, options, destination, sources) : undefined,
    mended: new Map(),
    gains: new Map(),
    rates: { video: { quality, bitRate: videoBitRate }, audio },
  };
}

/** Readies the outputs, none of which may be one of the `sources`. */
export async function outputsOf(job: Job, specs: readonly OutputSpec[], sources: readonly Source[]): Promise<Output[]> {
  const outputs: Output[] = [];
  for (const spec of specs) outputs.push(await outputOf(job, spec, sources));
  Destination.refuseTwins(outputs.map(({ destination }) => destination));
  return outputs;
}

/** The share of the job that the earlier passes were, and the searches of the outputs that have a target size. */
interface Prepared {
  readonly done: number;
  readonly searches: ReadonlyMap<Output, RateSearch>;
}

/** Makes the passes that learn what the last one needs. */
async function prepare(input: Input, outputs: readonly Output[]): Promise<Prepared> {
  const loud = outputs.filter(({ options }) => options.loudness !== undefined);
  const sized = outputs.filter(({ options }) => options.targetSize !== undefined);
  if (input.spans || loud.length + sized.length > 0) await input.source.makeRereadable();
  let done = 0;
  if (loud.length > 0) await findGains(input, loud, [0, (done = MEASURING)]);
  if (sized.length === 0) return { done, searches: new Map() };
  const found = await measuredSurvey(input);
  const searches = new Map(sized.map((output, i) => [output, budget(input, output, found, `pass-${i}`)]));
  const twice = sized.filter(({ rates }) => rates.video.multipass);
  if (twice.length > 0) await writeOutputs(input, twice, { isTrial: true, share: [done, (done += FIRST_PASS)] });
  for (const { rates } of twice)
    rates.video = { ...rates.video, multipass: { pass: 2, file: rates.video.multipass!.file } };
  return { done, searches };
}

/** Writes outputs. A second pass refuses a part too short to pay for its keyframe, which a single pass gets through. */
async function writeLastPass(input: Input, outputs: readonly Output[], pass: Pass): Promise<Contents[]> {
  try {
    return await writeOutputs(input, outputs, pass);
  } catch (error) {
    const twice = outputs.filter(({ rates }) => rates.video.multipass);
    const canRetry = twice.length > 0 && outputs.every(({ destination }) => destination.isSeekable);
    if (!canRetry || !(error instanceof MediaError) || error.code !== 'settings') throw error;
    for (const { rates } of twice) rates.video = { ...rates.video, multipass: undefined };
    return writeOutputs(input, outputs, pass);
  }
}

/** Writes outputs, and again those that are not close under their target size. */
async function writeWithinSize(
  input: Input,
  outputs: readonly Output[],
  { done, searches }: Prepared,
): Promise<Contents[]> {
  const pass: Pass = { share: [done, 1] };
  const contents = await writeLastPass(input, outputs, pass);
  for (const [output, search] of searches)
    while (adjust(output, search, await output.destination.size()))
      [contents[outputs.indexOf(output)]] = await writeLastPass(input, [output], pass);
  return contents;
}

/** Files of subtitles have a pass of their own, which decodes nothing else. */
async function writeAll(input: Input, outputs: readonly Output[]): Promise<Contents[]> {
  const drawnOn = outputs.filter(({ options }) => options.watermark ?? (options.burnSubtitles ?? false) !== false);
  if (drawnOn.length > 0) await (await import('../overlay/overlays.js')).readOverlays(input, drawnOn);
  const texts = outputs.filter(({ format }) => format.subtitles);
  const media = outputs.filter(({ format }) => !format.subtitles);
  if (texts.length > 0 && (input.spans || media.length > 0)) await input.source.makeRereadable();
  const contents =
    texts.length > 0 ? await writeSubtitles(input, texts, media.length > 0 ? { share: 'none' } : {}) : [];
  if (media.length > 0) contents.push(...(await writeWithinSize(input, media, await prepare(input, media))));
  return outputs.map((output) => contents[[...texts, ...media].indexOf(output)]);
}

/** Makes all the passes over an input, and hands the outputs over. */
export async function convertFrom(input: Input, outputs: readonly Output[]): Promise<ConvertResult> {
  const contents = await writeAll(input, outputs);
  const results = [];
  for (const [i, { destination, presentation }] of outputs.entries())
    results.push({ ...(await (presentation ?? destination).commit()), ...contents[i] });
  return { ...results[0], outputs: results, ...input.job.result };
}

/**
 * Converts media to the format that the name of the output asks for. It copies the streams that need no change, and
 * keeps, applies or reports all that the input states. With a list of outputs, the input is decoded once for all.
 */
export async function convert(
  input: JobInput,
  output: JobOutput | (OutputSpec & ConvertOptions) | readonly OutputSpec[],
  options: ConvertOptions = {},
): Promise<ConvertResult> {
  if (isSpec(output)) {
    // With one output, it makes no difference which of the two objects an option is in.
    const { output: only, ...own } = output;
    return convert(input, [{ output: only }], OBJECT.fits(options) ? { ...options, ...own } : options);
  }
  checkConvertOptions(options);
  const specs = specsOf(output).map((spec) => optionsOf(spec, options));
  const spans = spansOf(options);
  return Job.runAnywhere('convert', [input, output], options, async (job) => {
    const source = new Source(job, input);
    const outputs = await outputsOf(job, specs, [source]);
    return source.seeking(() => convertFrom({ job, source, spans, finish: options.finish }, outputs));
  });
}
