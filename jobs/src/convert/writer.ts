import { Bin, FACTS, GhostSinkPad, MediaError, SinkPad } from '@padlink/core';
import type { Element, Fact, Pad, Pipeline, SrcPad } from '@padlink/core';
import { streamTypeOf } from '@padlink/core/plugin';
import { factsAt } from '@padlink/plugin-sdk';
import { codecOf } from '../run/codecs.js';
import type { Reading } from '../run/reading.js';
import { isEncoder, isMuxer } from './formats.js';
import type { OutputResult, OutputStream } from './options.js';
import { loopsOf, type Kind, type Output, type Plan, type Track } from './plan.js';
import { cutterAt, outcomeOf, whyUncut } from './trimming.js';
import { keyframesFor, loopingFor, promptnessFor, propertiesFor } from './tuning.js';

/** What a copy may lose and an encoding applies, and without which the output would look or sound wrong. */
const MENDABLE: readonly (Fact | undefined)[] = ['orientation', 'crop', 'aspect', 'colour', 'edit-list', 'timing'];
/** How a muxer gives up on a stream that it could take once that is encoded, as one whose format changes half-way. */
const REFUSALS = ['encode', 'corrupt', 'unsupported'];
const FRAGMENT_MS = 1000;
/** A viewer of a live stream waits for a keyframe, and streaming services ask for one this often. */
const KEYFRAME_SECONDS = 2;
const USUAL_FRAME_RATE = 30;
const LEAST_BIT_RATE = 1000;
/** An encoder must stay within reach of the keyframes that its sink asks for, and no rendition waits for another. */
const RENDITION_QUEUE = { maxSizeBuffers: 200, maxSizeTime: 0, maxSizeBytes: 32 * 1024 * 1024 };

/** The elements that follow a pad of encodebin inside that, up to its muxer. */
function branchAt(pad: SinkPad): Element[] {
  const branch: Element[] = [];
  let next = pad instanceof GhostSinkPad ? pad.target?.element : pad.element;
  for (; next && !(next instanceof Bin) && !isMuxer(next.klass); next = next.srcPads.at(0)?.peer?.element)
    branch.push(next);
  return branch;
}

function padNameFor({ stream: { type } }: Track): string {
  return `${type === 'text' ? 'subtitle' : type}_%u`;
}

/** `encodebin` and a sink, which write one output in one attempt. A presentation has an `encodebin` for each encoding. */
export class Writer {
  /** Whether nothing has come out of any of its branches. */
  isEmpty = true;
  readonly #inputs = new Map<Track, SinkPad>();
  /** What encodebin has plugged, which it lets go of when it stops. */
  readonly #plugged: Element[] = [];

  private constructor(
    readonly output: Output,
    readonly plan: Plan,
    private readonly isLive: boolean,
  ) {}

  /** Adds its elements to a pass over the input. */
  static async addTo({ pipeline, isLive }: Reading, output: Output, plan: Plan, sink: Element): Promise<Writer> {
    const { format, rates } = output;
    // A wish that an encoder cannot meet is refused before anything is plugged.
    for (const { stream, isCopied } of plan.tracks) {
      const kind = stream.type as Kind;
      if (!isCopied) propertiesFor(plan.encoders[kind]?.name ?? `raw ${kind}`, rates[kind]);
    }
    const writer = new Writer(output, plan, isLive);
    await (format.segmenter ? writer.#addRenditions(pipeline, sink) : writer.#addFile(pipeline, sink));
    return writer;
  }

  async #addFile(pipeline: Pipeline, sink: Element): Promise<void> {
    const { plan, output } = this;
    const encodebin = await pipeline.runtime.make('encodebin', {
      profile: plan.profile,
      passthrough: output.format.only && !output.options.audioCodec ? 'profile' : 'container',
      upright: !output.format.keeps.includes('orientation'),
    });
    encodebin.on('element-added', (element) => this.#setUp(element));
    pipeline.add(encodebin, sink);
    encodebin.link(sink);
    for (const element of [sink, encodebin]) await element.syncStateWithParent();
    for (const track of plan.tracks) {
      const pad = encodebin.requestPad(padNameFor(track));
      if (pad instanceof SinkPad) this.#inputs.set(track, pad);
    }
    const encoded = plan.tracks.filter(({ isCopied }) => !isCopied);
    encodebin.set({ reencode: encoded.map((track) => this.inputFor(track).name).join() });
  }

  async #addRenditions(pipeline: Pipeline, sink: Element): Promise<void> {
    const { runtime } = pipeline;
    const { tracks, encodings } = this.plan;
    const outlets = tracks.map((track) => sink.requestPad(padNameFor(track)));
    pipeline.add(sink);
    await sink.syncStateWithParent();
    this.#plugged.push(sink, ...(sink instanceof Bin ? sink.children : []));
    for (const [i, track] of tracks.entries()) {
      const profile = encodings[track.stream.type as Kind];
      const way = await (track.isCopied
        ? runtime.make('queue')
        : runtime.make('encodebin', { profile, passthrough: 'none', upright: true }));
      if (track.isCopied) this.#setUp(way);
      else way.on('element-added', (element) => this.#setUp(element, track.rung?.share));
      pipeline.add(way);
      way.srcPads[0].link(outlets[i] as SinkPad);
      await way.syncStateWithParent();
      this.#inputs.set(track, way.sinkPads.at(0) ?? (way.requestPad(padNameFor(track)) as SinkPad));
    }
  }

  inputFor(track: Track): SinkPad {
    return this.#inputs.get(track)!;
  }

  /**
   * The copied tracks whose encoding would avoid an error or a loss, and why in words. `index` is the place of the
   * stream that it is about, if it names one.
   */
  mendingOf(fault: MediaError, index: number | undefined): { tracks: Track[]; why: string } | undefined {
    const { code, details, element = '', lost } = fault;
    const { options, destination } = this.output;
    const isOfMuxer = this.#plugged.some(({ klass, name }) => isMuxer(klass) && element.endsWith(`/${name}`));
    const isRefusal = code === 'negotiation' || (isOfMuxer && REFUSALS.includes(code) && !('allowed' in details));
    const uncut = whyUncut(fault);
    const isMendable = details.fact ? isOfMuxer && index !== undefined && MENDABLE.includes(lost) : isRefusal;
    const tracks = this.plan.tracks.filter(
      ({ isCopied, stream: { type }, index: own }) =>
        isCopied && (index ?? own) === own && type !== 'text' && options[`${type as Kind}Codec`] !== 'copy',
    );
    const why = details.fact && lost ? `a copy would lose ${FACTS[lost]}` : 'it cannot be copied as it is';
    return (isMendable || uncut) && destination.isSeekable && tracks.length > 0
      ? { tracks, why: uncut ?? why }
      : undefined;
  }

  /** What has become of each track and its facts, asked at the end. `sources` are the pads at which the streams came. */
  describe(sources: readonly SrcPad[], lost: readonly Fact[]): Omit<OutputResult, 'size'> {
    const [kept, applied] = [[], []].map(() => new Set<Fact>());
    const streams = this.plan.tracks.flatMap((track): OutputStream[] => {
      const branch = branchAt(this.inputFor(track));
      const end: Pad | undefined = branch.at(-1)?.srcPads[0];
      if (!end?.caps) return [];
      const after = factsAt(end);
      for (const fact of factsAt(sources[track.index]).keys())
        if (!lost.includes(fact)) (after.has(fact) ? kept : applied).add(fact);
      const encoder = branch.find(({ klass }) => isEncoder(klass))?.factoryName;
      const type = track.stream.type === 'text' ? 'subtitles' : (track.stream.type as Kind);
      const copied = track.isCopied && !branch.some(({ klass }) => /Encoder|Decoder/.test(klass));
      const reason = this.output.mended.get(track.index);
      const cutter = cutterAt(this.inputFor(track));
      const way = { copied, ...(encoder && { encoder }), ...(reason && { reason }), ...(cutter && outcomeOf(cutter)) };
      if (type === 'subtitles' && this.output.presentation) return [{ type, codec: 'webvtt', copied: false }];
      const { rung } = track;
      return [{ type, codec: codecOf(end.caps), ...(rung && { width: rung.width, height: rung.height }), ...way }];
    });
    return { streams, kept: [...kept], applied: [...applied] };
  }

  /** Copied sound from before the segment only lets a decoder settle. */
  #watch(pad: SrcPad): void {
    const stopWatching = pad.addProbe({
      buffer: ({ pts = Infinity, duration = 0 }) => {
        const start = pad.segment?.start ?? 0;
        if (start > 0 && pts + duration <= start && pad.caps && streamTypeOf(pad.caps) === 'audio') return;
        this.isEmpty = false;
        stopWatching();
      },
    });
  }

  get #keyframeDistance(): number {
    const caps = this.plan.tracks.find(({ stream }) => stream.type === 'video')?.stream.caps;
    const rate = Number(this.output.options.fps ?? caps?.structures.at(0)?.fraction('framerate')) || USUAL_FRAME_RATE;
    return Math.ceil(KEYFRAME_SECONDS * rate);
  }

  /** `share` is how much of the bit rate of the pictures an encoder is to spend. */
  #setUp(element: Element, share = 1): void {
    const { rates, options, destination, presentation } = this.output;
    const has = (name: string): boolean => element.propertySpecs.some((spec) => spec.name === name);
    this.#plugged.push(element);
    if (element.factoryName === 'queue') this.#watch(element.srcPads[0]);
    if (element.factoryName === 'queue' && presentation) element.set(RENDITION_QUEUE);
    if (isEncoder(element.klass)) {
      const kind = streamTypeOf(element.sinkPads[0].template.caps) === 'video' ? 'video' : 'audio';
      const loops = options.loop ?? loopsOf(this.plan.tracks[0].stream.caps);
      const { bitRate } = rates[kind];
      const rate = { ...rates[kind], bitRate: bitRate && Math.max(Math.min(bitRate, LEAST_BIT_RATE), bitRate * share) };
      element.set({ ...propertiesFor(element.factoryName, rate), ...loopingFor(element.factoryName, loops) });
      if (options.partDuration || (destination.isStreamed && this.isLive))
        element.set(promptnessFor(element.factoryName));
      if (destination.isStreamed) element.set(keyframesFor(element.factoryName, this.#keyframeDistance));
    } else if (isMuxer(element.klass)) {
      // A recording begins with its first packet, however long the pipeline had waited for that.
      if (this.isLive && has('offset-to-zero')) element.set({ offsetToZero: true });
      if (!destination.isSeekable && has('fragment-duration')) element.set({ fragmentDuration: FRAGMENT_MS });
      else if (options.web && has('faststart')) element.set({ faststart: true });
    }
  }
}
