import { MediaError, SECOND } from '@padlink/core';
import type { Element, SrcPad, Stream } from '@padlink/core';
import { describeStream } from '@padlink/core/plugin';
import { AudioTrim, Losses } from '@padlink/plugin-sdk';
import type { Job, Pass } from '../run/job.js';
import type { Waiting } from '../run/lanes.js';
import { Reading, type Span } from '../run/reading.js';
import type { Openable } from '../run/source.js';
import { mayKeep } from './choice.js';
import { LOSSLESS } from './formats.js';
import type { OutputResult } from './options.js';
import { planOutput, type Output, type Track } from './plan.js';
import { make, type Step } from './steps.js';
import { trimmed } from './trimming.js';
import { Writer } from './writer.js';

/** The codecs that state their priming themselves, whatever their container says. */
const GAPLESS = 'audio/x-vorbis; audio/x-opus';

/** A recording is started again, with a stream encoded, only if its copy fails within this time. */
const LONGEST_RETAKE = SECOND;

/** What is converted. */
export interface Input {
  readonly job: Job;
  readonly source: Openable;
  readonly spans: readonly Span[] | undefined;
  /** How many segments the source cuts its packets to by itself, if it does. */
  readonly parts?: number;
  /** Whether the job's signal finishes the outputs. By default it does if the input is live. */
  readonly finish?: boolean;
}

/** What an output holds, without where it is. */
export type Contents = Omit<OutputResult, 'size'>;

/** One track of one output. */
interface Use {
  readonly writer: Writer;
  readonly track: Track;
}

/** One attempt at writing some outputs from one pass over the input, in which each stream is decoded at most once. */
class Conversion {
  readonly #writers: Writer[] = [];
  /** The place in the input of each stream, and of those that carry on from it, by id. */
  readonly #places = new Map<unknown, number>();
  #sources: SrcPad[] = [];
  #reading!: Reading;
  #isLive = false;

  constructor(
    private readonly input: Input,
    private readonly outputs: readonly Output[],
    private readonly pass: Pass,
  ) {}

  /** Resolves with nothing if it has marked some streams for encoding, and is to be tried again. */
  async run(): Promise<Contents[] | undefined> {
    const { job, source, spans } = this.input;
    const { pipeline, progress } = (this.#reading = await Reading.open(source, {
      spans,
      needsSizes: this.outputs.some(({ options }) => options.ladder ?? options.width ?? options.height ?? options.crop),
      connect: (streams) => this.#connect(streams),
      wants: (stream) => this.outputs.some(({ options }) => mayKeep(stream, options)),
      missed: (stream, why) => this.#leaveOut(stream, why),
      handedOver: (from, to) => this.#places.set(to.stream.id, this.#places.get(from.stream.id)!),
    }));
    const warnings: MediaError[] = [];
    let contents: Contents[] = [];
    pipeline.bus.on('warning', ({ error }) => warnings.push(error));
    pipeline.bus.on('eos', () => {
      const lost = warnings.flatMap(({ lost }) => lost ?? []);
      contents = this.#writers.map((writer) => writer.describe(this.#sources, lost));
    });
    try {
      await job.play(pipeline, {
        ...this.pass,
        progress,
        isFatal: (warning) => this.#mendings(warning).length > 0,
        finishes: () => !this.pass.isTrial && progress().position !== undefined && (this.input.finish ?? this.#isLive),
      });
      const empty = spans && this.#writers.find(({ isEmpty }) => isEmpty);
      if (!empty) return contents;
      const kinds = new Set(empty.plan.tracks.map(({ stream }) => stream.type).filter((type) => type !== 'text'));
      throw new MediaError('seek', `the input has no ${[...kinds].join(' or ')} between \`start\` and \`end\``);
    } catch (error) {
      const mendings = error instanceof MediaError ? this.#mendings(error) : [];
      if (mendings.length === 0)
        throw this.outputs.reduce((each, { destination }) => destination.explain(each), error as Error);
      for (const { output, tracks, why } of mendings) for (const { index } of tracks) output.mended.set(index, why);
      return undefined;
    }
  }

  /** To start a recording again would lose what it holds. */
  get #canRetry(): boolean {
    if (this.#isLive && this.#reading.elapsed > LONGEST_RETAKE) return false;
    return this.input.source.isRereadable && this.outputs.every(({ destination }) => destination.isSeekable);
  }

  #mendings(fault: MediaError): { output: Output; tracks: Track[]; why: string }[] {
    return (this.#canRetry ? this.#writers : []).flatMap((writer) => {
      const mending = writer.mendingOf(fault, this.#places.get(fault.details.stream));
      return mending ? { ...mending, output: writer.output } : [];
    });
  }

  async #connect(found: readonly Waiting[]): Promise<void> {
    const { job, spans, parts = this.#reading.isLive ? undefined : spans?.length } = this.input;
    this.#isLive = this.#reading.isLive;
    const { registry } = job.runtime;
    const streams = found.map(({ stream }) => stream);
    this.#sources = found.map(({ pad }) => pad);
    streams.forEach(({ id }, index) => this.#places.set(id, index));
    for (const output of this.outputs) {
      // A copy that is cut has parameter sets of its own at the cuts, which a header of segments cannot state.
      const whole = planOutput(registry, output, streams, Boolean(parts && output.presentation), this.#isLive);
      const plan = parts ? trimmed(whole, output, { parts, canRetry: this.#canRetry }, registry) : whole;
      if (plan.tracks.every(({ stream }) => stream.type === 'text')) {
        const wanted = [output.format.audio && 'audio', output.format.video && 'video'].filter(Boolean).join(' or ');
        throw new MediaError('wrong-type', `the input has no ${wanted} to convert`);
      }
      for (const [stream, why] of plan.leftOut) this.#leaveOut(stream, why, streams);
      this.#writers.push(await Writer.addTo(this.#reading, output, plan, await this.#sinkFor(output)));
    }
    const uses = this.#writers.flatMap((writer) => writer.plan.tracks.map((track) => ({ writer, track })));
    const holdsPictures = ({ track }: Use): boolean =>
      track.stream.type === 'video' && (!track.isCopied || track.lastSteps.length > 0);
    if (!uses.some(holdsPictures)) for (const { tighten } of found) tighten();
    for (const use of parts ? [] : uses) this.#watchPriming(use);
    for (const [index, pad] of this.#sources.entries())
      await this.#feed(
        pad,
        uses.filter(({ track }) => track.index === index),
      );
  }

  /** Gapless sound is no longer that in a file which cannot state its new encoder's delay. A muxer tells only of a copy. */
  #watchPriming({ writer: { output, plan }, track }: Use): void {
    const { keeps } = output.format;
    const isAlone = plan.tracks.every(({ stream }) => stream.type === 'audio');
    if (track.isCopied || !isAlone || keeps.includes('priming') || plan.encoders.audio?.produces(LOSSLESS) !== false)
      return;
    const pad = this.#sources[track.index];
    const stopWatching = pad.addProbe({
      buffer: (packet) => {
        stopWatching();
        if (AudioTrim.get(packet)?.start || (packet.pts ?? 0) < 0 || pad.caps?.canIntersect(GAPLESS))
          new Losses(pad.element).report('priming', 'this format has no place for that, so it is heard', { pad });
      },
    });
  }

  #sinkFor({ destination, format: { segmenter }, presentation }: Output): Promise<Element> {
    const { job, finish } = this.input;
    if (presentation && segmenter) return presentation.makeSink(segmenter, this.#isLive || finish === true);
    return this.pass.isTrial
      ? job.runtime.make('filesink', { location: job.temporary('trial') })
      : destination.makeSink();
  }

  async #feed(pad: SrcPad, uses: readonly Use[]): Promise<void> {
    const encoded = uses.filter(({ track }) => !track.isCopied);
    // encodebin has a decoder of its own, which serves where nothing else needs the raw media.
    const raw = encoded.length > 1 || encoded.some(({ track }) => track.rawSteps.length > 0) ? encoded : [];
    const direct = uses.filter((use) => !raw.includes(use));
    const packets = await this.#reading.fork(pad, direct.length + Math.min(1, raw.length));
    for (const [i, use] of direct.entries()) await this.#lead(packets[i], use, []);
    if (raw.length === 0) return;
    const decoded = await this.#reading.fork(await this.#reading.decode(packets[direct.length], true), raw.length);
    for (const [i, use] of raw.entries()) await this.#lead(decoded[i], use, use.track.rawSteps);
  }

  async #lead(pad: SrcPad, { writer, track }: Use, steps: readonly Step[]): Promise<void> {
    const elements = [...steps, ...track.lastSteps].map((step) => make(this.input.job.runtime, step));
    (await this.#reading.append(pad, ...elements)).link(writer.inputFor(track));
  }

  /** Streams that would be described alike get their numbers, so that each has a warning of its own. */
  #leaveOut(stream: Stream, why: string, all: readonly Stream[] = []): void {
    const { id, type, caps } = stream;
    const description = describeStream(stream);
    const alike = all.filter((other) => other.type === type);
    const hasTwin = alike.some((other) => other !== stream && describeStream(other) === description);
    const kind = `${type === 'unknown' ? 'data' : type} stream`;
    const text = `leaving out ${hasTwin ? `${kind} ${alike.indexOf(stream) + 1}` : `the ${kind}`} (${description}): ${why}`;
    const error = new MediaError('lost', text, { details: { fact: 'stream', stream: id, value: caps?.toString() } });
    this.#reading.pipeline.post({ type: 'warning', error });
  }
}

/** Writes outputs. Where a copy of a stream would be wrong, it starts again and encodes that one. */
export async function writeOutputs(input: Input, outputs: readonly Output[], pass: Pass): Promise<Contents[]> {
  return (await new Conversion(input, outputs, pass).run()) ?? writeOutputs(input, outputs, pass);
}
