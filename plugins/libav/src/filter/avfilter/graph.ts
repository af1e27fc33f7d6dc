import { constants } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { after, MediaError } from '@padlink/plugin-sdk';
import type { Caps, Flow, FlowResult, Limits, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { AV_OPT_TYPE_DOUBLE, AVERROR_EAGAIN, AVERROR_EOF } from 'node-av/constants';
import { Filter, FilterGraph, type FilterContext, type Frame } from 'node-av/lib';
import { offload } from '../../native/calls.js';
import { check, detailsOf } from '../../native/ffmpeg.js';
import { Pool } from '../../native/pool.js';
import { inletFor, mediumOf, type Inlet, type Medium } from './inlet.js';
import { outletFor, type Outlet } from './outlet.js';
import type { FilterRow, OptionValues } from './row.js';

/** What to build a graph of. */
export interface GraphPlan {
  /** What errors call it. */
  readonly owner: string;
  readonly filter: Filter;
  readonly row: FilterRow;
  readonly options: readonly (readonly [name: string, text: string])[];
  readonly inputs: readonly Caps[];
  /** The medium of the outputs. */
  readonly medium: Medium;
  /** What downstream of an output takes. */
  readonly allowed: (output: number) => Caps;
  readonly limits: Limits;
}

/** A buffer from a graph, in the graph's time. */
export interface Output {
  readonly index: number;
  readonly buffer: MediaBuffer;
  readonly caps: Caps;
  /** What filters have noted on its frame, if the row has a meter. */
  readonly metadata: Readonly<Record<string, string>> | undefined;
}

/** How many buffers go out before the event loop gets a turn. */
const BURST = 32;
/** Below this many pixels, starting threads costs more than they save. */
const THREADED_PIXELS = 320 * 240;
const NAME = 'filter';
const AVERROR_ENOSYS = -constants.errno.ENOSYS;

function metadataOf(frame: Frame): Record<string, string> {
  const dictionary = frame.getMetadata();
  const entries = dictionary.getAll();
  dictionary.free();
  return entries;
}

/** One of FFmpeg's filters between sources and sinks. No text is ever parsed as a graph: each option is set by itself. */
export class Graph {
  readonly inlets: readonly Inlet[];
  readonly outlets: Outlet[] = [];
  readonly #graph = new FilterGraph();
  readonly #frames = Pool.ofFrames();
  readonly #filter: FilterContext;
  readonly #sources: readonly FilterContext[];
  readonly #sinks: FilterContext[] = [];
  readonly #begun = new Set<number>();
  readonly #ended = new Set<number>();
  /** Handing a call to another thread costs several times what filtering a block of sound does. */
  readonly #isSlow: boolean;
  /** A command that fails may leave the filter half changed, to crash at its next frame. */
  #isSpoilt = false;

  /** A graph whose outputs downstream takes. Their channels, rate and colour coding are converted only if it must. */
  static open(plan: GraphPlan): Graph {
    const own = new Graph(plan);
    const wanted = own.#wishes();
    if (wanted.every((caps) => !caps)) return own;
    own.close();
    const converted = new Graph(plan, wanted);
    const refused = converted.#wishes().findIndex((caps) => caps);
    if (refused < 0) return converted;
    converted.close();
    const offered = own.outlets[refused].caps;
    const accepted = plan.allowed(refused);
    const text = `not negotiated: ${plan.owner} makes ${offered.summary()}, but downstream takes ${accepted.summary()}; put a converter after it`;
    throw new MediaError('negotiation', text, { details: { offered, accepted } });
  }

  constructor(
    private readonly plan: GraphPlan,
    wanted: readonly (Caps | undefined)[] = [],
  ) {
    const { filter, row, inputs, medium, limits } = plan;
    const sizes = inputs.map(({ first }) => (first.number('width') ?? 0) * (first.number('height') ?? 0));
    for (const { first } of inputs) limits.enforce('channels', first.number('channels') ?? 0);
    this.inlets = inputs.map(inletFor);
    this.#isSlow = medium === 'video' || sizes.some(Boolean);
    this.#graph.alloc();
    // The converters that FFmpeg puts around the filter are to keep fields apart.
    this.#graph.scaleSwsOpts = 'interl=-1';
    if (inputs.length > 0 && Math.max(...sizes) <= THREADED_PIXELS) this.#graph.nbThreads = 1;
    try {
      const counts = Object.entries(row.inputs?.options(inputs.length) ?? {});
      this.#filter = this.#make(filter, NAME, [...plan.options, ...counts]);
      if (this.#filter.nbInputs !== inputs.length)
        throw this.#refusal(`takes ${this.#filter.nbInputs} inputs and has ${inputs.length}`);
      this.#sources = this.inlets.map(({ source }, index) => this.#makeEnd(source, `in${index}`));
      this.#sources.forEach((source, index) => check(source.link(0, this.#filter, index), 'link an input'));
      const input = inputs.slice(0, 1).find((caps) => mediumOf(caps) === medium);
      for (let index = 0; index < this.#filter.nbOutputs; index++) {
        const allowed = plan.allowed(index);
        if (allowed.isEmpty)
          throw new MediaError(
            'negotiation',
            `not negotiated: ${plan.owner} makes raw ${medium} in no format that downstream takes`,
          );
        this.outlets.push(
          outletFor(medium, { row, input, allowed, wanted: wanted[index], frames: this.#frames, limits }),
        );
        this.#sinks.push(this.#makeEnd(this.outlets[index].sink, `out${index}`));
        check(this.#filter.link(index, this.#sinks[index], 0), 'link an output');
      }
      this.#expect(this.#graph.configSync(), 'cannot start');
      this.outlets.forEach((outlet, index) => outlet.open(this.#sinks[index]));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Whether the filter has said that it will give no more. */
  get ended(): boolean {
    return this.#ended.size === this.#sinks.length;
  }

  /** Puts a buffer in at a time of the graph's, and leaves it as it is. */
  send(input: number, buffer: MediaBuffer, time: number | undefined): void {
    const frame = this.#frames.take();
    try {
      const isBackdated = this.plan.row.needsEveryInput && input > 0 && !this.#begun.has(input);
      this.#begun.add(input);
      if (this.inlets[input].fill(frame, buffer, isBackdated ? 0 : time)) this.#add(input, frame);
    } finally {
      this.#frames.recycle(frame);
    }
  }

  /** Says that an input has ended. */
  end(input: number): void {
    this.#add(input, null);
  }

  /** The next buffer of any output from `index` on, or nothing if the filter needs more input or has ended. */
  receive(index = 0): MaybePromise<Output | undefined> {
    if (index === this.#sinks.length || this.#isSpoilt) return undefined;
    const frame = this.#frames.take();
    const sink = this.#sinks[index];
    return after(
      this.#isSlow ? offload(sink, 'buffersinkGetFrame', frame) : sink.buffersinkGetFrameSync(frame),
      (code) => {
        if (code >= 0) return this.#outputOf(index, frame);
        this.#frames.recycle(frame);
        if (code === AVERROR_EOF) this.#ended.add(index);
        else if (code !== AVERROR_EAGAIN) this.#expect(code, 'failed');
        return this.receive(index + 1);
      },
    );
  }

  /** Hands over all that the filter has to give, until `deliver` answers anything but `ok`. There may be no end to it. */
  pump(deliver: (output: Output) => FlowResult): FlowResult {
    const step = (): MaybePromise<Flow | undefined> => after(this.receive(), (output) => output && deliver(output));
    const goOn = async (pending: MaybePromise<Flow | undefined>): Promise<Flow> => {
      for (let count = 1, flow = await pending; flow; count++, flow = await step()) {
        if (flow !== 'ok') return flow;
        if (count % BURST === 0) await nextTurn();
      }
      return 'ok';
    };
    let result = step();
    for (let count = 0; result === 'ok' && count < BURST; count++) result = step();
    return result === 'ok' || typeof result === 'object' ? goOn(result) : (result ?? 'ok');
  }

  /** Gives the running filter a new value for the option of these names, and says whether it has such a command. */
  command(names: readonly string[], text: string): boolean {
    return names.some((name) => {
      const answer = this.#graph.sendCommand(NAME, name, text);
      if (typeof answer !== 'number' || answer >= 0) return true;
      if (answer === AVERROR_ENOSYS) return false;
      this.#isSpoilt = true;
      throw this.#refusal(`refuses ${name}=${text.slice(0, 40)}`, answer);
    });
  }

  /** The present value of a numeric option. */
  readonly total = (option: string): number => this.#filter.getOption(option, AV_OPT_TYPE_DOUBLE) ?? NaN;

  /** Frees the filters. */
  close(): void {
    for (const outlet of this.outlets) outlet.close?.();
    this.#graph.free();
  }

  /** For each output that downstream refuses, the nearest format that it takes. */
  #wishes(): (Caps | undefined)[] {
    return this.outlets.map(({ caps }, index) => {
      const allowed = this.plan.allowed(index);
      return allowed.canIntersect(caps) ? undefined : allowed.fixate(caps.first);
    });
  }

  #outputOf(index: number, frame: Frame): Output {
    const outlet = this.outlets[index];
    const metadata = this.plan.row.meter && metadataOf(frame);
    return { index, buffer: outlet.wrap(frame), caps: outlet.caps, metadata };
  }

  /** A filter may have had enough of an input before that ends. */
  #add(input: number, frame: Frame | null): void {
    const code = this.#sources[input].buffersrcAddFrameSync(frame);
    if (code !== AVERROR_EOF) this.#expect(code, 'failed');
  }

  #makeEnd([name, options]: readonly [string, OptionValues], label: string): FilterContext {
    return this.#make(Filter.getByName(name)!, label, Object.entries(options));
  }

  #make(filter: Filter, label: string, options: readonly (readonly [string, OptionValues[string]])[]): FilterContext {
    const context = this.#graph.allocFilter(filter, label);
    if (!context) throw new Error(`cannot allocate the ${filter.name} filter`);
    for (const [name, value] of options)
      this.#expect(context.setOption(name, String(value)), `refuses the value of ${name}`);
    this.#expect(context.init(), 'cannot start');
    return context;
  }

  #expect(code: number, problem: string): void {
    if (code < 0) throw this.#refusal(problem, code);
  }

  #refusal(problem: string, code?: number): MediaError {
    const { owner, row, options, inputs } = this.plan;
    const given = options
      .filter(([name]) => !(name in { ...row.fixed, ...row.defaults }))
      .map(([name, text]) => `${name}=${text.slice(0, 40)}`);
    const formats = inputs.length > 0 ? ` on ${inputs.map((caps) => caps.summary()).join(' and ')}` : '';
    const advice = row.needs
      ? `it needs ${row.needs}`
      : `padlink inspect avfilter_${this.plan.filter.name} lists its properties`;
    const text = `${owner} ${problem}${given.length > 0 ? ` with ${given.join(' ')}` : ''}${formats}; ${advice}`;
    return new MediaError('settings', text, code === undefined ? undefined : detailsOf(code));
  }
}
