import { after, AudioInfo, Caps, MediaBuffer, MediaError, MILLISECOND, Regions, VideoInfo } from '@padlink/plugin-sdk';
import type { BufferInfo, Element, FlowResult, Losses, Measurement } from '@padlink/plugin-sdk';
import { Filter } from 'node-av/lib';
import { depthOf, hasAlpha } from '../../convert/colors.js';
import { Graph, type GraphPlan, type Output } from './graph.js';
import { mediumOf, RAW_CAPS, type Medium } from './inlet.js';
import type { Meter } from './meters.js';
import { changes } from './row.js';
import type { FilterKind, Settings } from './settings.js';

/** A buffer of the first input whose output has yet to come. */
type Mark = Pick<BufferInfo, 'duration' | 'meta'> & { readonly time: number };

/** More than a tick of the graph's time, and less than a sample. */
const ROUNDING = 5000;
const MOST_MARKS = 1024;
/** The most bytes that a filter may keep while it gives nothing. */
const LARGEST_HOARD = 2 ** 31;

/** One run of an element's filter, from its first buffer to a drain or a flush. Its times are stream times. */
export class Session {
  readonly graph: Graph;
  /** The most by which output has lagged behind the first input, in whole milliseconds. */
  held = 0;
  /** Whether it has been given anything. */
  fed = false;
  readonly #plan: GraphPlan;
  readonly #meter: Meter | undefined;
  /** For each input whose format has changed: what converts it to the one that the filter began with. */
  readonly #adapters = new Map<number, Graph>();
  #marks: Mark[] = [];
  #latest = { start: -Infinity, end: 0 };
  /** Where the latest buffer of each output ended. */
  readonly #reached: number[] = [];
  /** Where the latest buffer of any output began. */
  #given = -Infinity;
  #hoard = 0;
  #isPadded = false;
  readonly #allowsCommands: boolean;
  /** The time of its first input. */
  #start: number | undefined;
  /** What is added to the times of a filter that counts its own. */
  #offset: number | undefined;

  constructor(
    private readonly element: Element,
    private readonly kind: FilterKind,
    private readonly settings: Settings,
    ends: Pick<GraphPlan, 'inputs' | 'medium' | 'allowed'> & Partial<Pick<GraphPlan, 'options'>>,
    /** Where the output had got to, or has been moved to by a seek. */
    private readonly resumesAt?: number,
  ) {
    const { filter, row } = kind;
    const options = [...settings.takeAll(), ...(ends.options ?? [])];
    this.#plan = { ...ends, owner: element.name, filter, row, options, limits: element.runtime.limits };
    this.graph = Graph.open(this.#plan);
    this.#allowsCommands = settings.allowsCommands(ends.inputs);
    this.#meter = row.meter?.(filter.name ?? '');
  }

  /** Passes changed properties on as commands, and says whether it can go on. If not, a new session is needed. */
  update(): boolean {
    return this.settings.applyChanges((names, text) => this.#allowsCommands && this.graph.command(names, text));
  }

  /** Where its output has got to. */
  get reached(): number | undefined {
    return this.#reached.at(0) ?? this.resumesAt;
  }

  /** The time of its next output. */
  get due(): number | undefined {
    const { row, medium } = this.#plan;
    const isInStep = medium === 'video' && !changes(row, 'times');
    const waiting = isInStep ? this.#marks.find(({ time }) => time > this.#given + ROUNDING) : undefined;
    return waiting?.time ?? this.reached ?? this.#start;
  }

  /** Whether downstream still takes what it makes. */
  get isAccepted(): boolean {
    return this.graph.outlets.every(({ caps }, index) => this.#plan.allowed(index).canIntersect(caps));
  }

  /** Warns of what is lost because the filter does not know the format of its pictures, or caps do not know its speakers. */
  reportLosses(losses: Losses): void {
    const { inputs, medium, row, allowed, owner } = this.#plan;
    if (this.graph.outlets.some(({ dropsSpeakers }) => dropsSpeakers))
      losses.report('speakers', `raw sound has no way to state the one that ${owner} makes`);
    if (medium !== 'video' || mediumOf(inputs[0]) !== 'video' || changes(row, 'colour')) return;
    const [from, to] = [inputs[0], this.graph.outlets[0].caps].map((caps) => VideoInfo.fromCaps(caps).format);
    if (!allowed(0).canIntersect(Caps.of('video/x-raw', { format: from }))) return;
    const why = `${owner} does not work on ${from}`;
    if (depthOf(to) < depthOf(from)) losses.report('depth', why, { value: depthOf(from) });
    if (hasAlpha(from) && !hasAlpha(to)) losses.report('alpha', why);
  }

  /** Gives the filter a buffer in the format `caps`, which need not be the one that it began with. */
  send(input: number, buffer: MediaBuffer, caps: Caps, time: number | undefined): FlowResult {
    const { priming } = this.kind.row;
    const needsPriming = priming && !this.fed;
    this.fed = true;
    if (needsPriming) return after(this.#prime(priming, time ?? 0), () => this.send(input, buffer, caps, time));
    if (input === 0 && time !== undefined) this.#mark(buffer, time);
    if (this.kind.row.hoards && (this.#hoard += buffer.size) > LARGEST_HOARD)
      throw new MediaError(
        'unsupported',
        `${this.#plan.owner} keeps all of its input in memory, and takes 2 GiB at most; give it a shorter part`,
      );
    const adapter = this.#adapters.get(input);
    const expected = (adapter?.inlets[0] ?? this.graph.inlets[input]).caps;
    if (caps !== expected && !caps.equals(expected))
      return after(this.#endAdapter(input), () => this.#adapt(input, buffer, caps, time));
    (adapter ?? this.graph).send(adapter ? 0 : input, buffer, time);
    return adapter ? this.#pumpAdapter(input, adapter) : 'ok';
  }

  end(input: number): FlowResult {
    return after(this.#endAdapter(input), () => {
      if (this.#meter?.padding) this.#pad(this.#meter.padding);
      this.graph.end(input);
      return 'ok';
    });
  }

  /** Hands over what the filter has to give, and posts what it has measured. */
  pump(deliver: (output: Output) => FlowResult): FlowResult {
    return this.graph.pump((output) => deliver(this.note(output)));
  }

  /** Completes a buffer that the graph gave. */
  note(output: Output): Output {
    const { buffer, index, metadata } = output;
    const position =
      buffer.pts === undefined
        ? (this.#reached[index] ?? this.#start ?? 0)
        : buffer.pts + (this.#offset ??= this.#offsetFor(buffer.pts));
    buffer.pts = this.#given = position;
    this.#reached[index] = position + (buffer.duration ?? 0);
    this.#restore(buffer, position);
    this.held = Math.max(this.held, Math.ceil((this.#latest.start - position - ROUNDING) / MILLISECOND) * MILLISECOND);
    if (metadata)
      this.#post(this.#meter?.read({ position: buffer.pts, metadata, isPadded: this.#isPadded }, this.graph.total));
    return output;
  }

  /** Posts what is known only once the input has ended. */
  conclude(): void {
    if (this.fed) this.#post(this.#meter?.finish?.(this.#latest.end, this.graph.total));
  }

  close(): void {
    for (const graph of [this.graph, ...this.#adapters.values()]) graph.close();
  }

  #sendSilence(duration: number, time?: number): void {
    const info = AudioInfo.fromCaps(this.graph.inlets[0].caps);
    const bytes = Buffer.alloc(info.framesIn(duration) * info.bytesPerFrame, info.format === 'U8' ? 0x80 : 0);
    this.graph.send(0, new MediaBuffer(bytes), time);
  }

  #pad(duration: number): void {
    this.#isPadded = true;
    this.#sendSilence(duration);
  }

  #prime(duration: number, until: number): FlowResult {
    this.#sendSilence(duration, until - duration);
    return this.graph.pump(({ buffer }) => (buffer.release(), 'ok'));
  }

  #offsetFor(first: number): number {
    const { row } = this.kind;
    const resumed = changes(row, 'times') ? this.resumesAt : undefined;
    const target = row.counts === 'always' ? (resumed ?? this.#start) : row.counts && resumed;
    return (target ?? first) - first;
  }

  #post(measurements: readonly Measurement[] = []): void {
    for (const measurement of measurements) this.element.post(measurement);
  }

  #mark({ duration, meta }: MediaBuffer, time: number): void {
    this.#start ??= time;
    this.#latest = { start: time, end: time + (duration ?? 0) };
    if (this.#marks.push({ time, duration, meta }) > MOST_MARKS) this.#marks.shift();
  }

  /** Gives a buffer the metadata of the input at its time, and a picture also that one's exact times. */
  #restore(buffer: MediaBuffer, position: number): void {
    const { row, medium, inputs } = this.#plan;
    const marks = this.#marks;
    while (marks.length > 0 && marks[0].time < position - ROUNDING) marks.shift();
    const mark = marks.at(0);
    if (!mark || mark.time > position + ROUNDING || mediumOf(inputs[0]) !== medium) return;
    if (!changes(row, 'times')) buffer.meta = mark.meta;
    if (buffer.meta && changes(row, 'size', 'places')) Regions.set(buffer, undefined);
    if (medium !== 'video') return;
    buffer.pts = mark.time;
    if (Math.abs((mark.duration ?? Infinity) - (buffer.duration ?? 0)) < ROUNDING) buffer.duration = mark.duration;
  }

  #adapt(input: number, buffer: MediaBuffer, caps: Caps, time: number | undefined): FlowResult {
    const target = this.graph.inlets[input].caps;
    const medium: Medium = mediumOf(target);
    const size = ['width', 'height'].map((side) => [side, String(target.first.number(side))] as const);
    const [name, options] = medium === 'video' ? ['scale', size] : ['anull', []];
    const plan = { ...this.#plan, filter: Filter.getByName(name)!, row: { klass: '' }, options, medium };
    const adapter = new Graph({ ...plan, inputs: [caps], allowed: () => RAW_CAPS[medium] }, [target]);
    this.#adapters.set(input, adapter);
    adapter.send(0, buffer, time);
    return this.#pumpAdapter(input, adapter);
  }

  #pumpAdapter(input: number, adapter: Graph): FlowResult {
    return adapter.pump(({ buffer }) => {
      this.graph.send(input, buffer, buffer.pts);
      buffer.release();
      return 'ok';
    });
  }

  #endAdapter(input: number): FlowResult {
    const adapter = this.#adapters.get(input);
    if (!adapter) return 'ok';
    adapter.end(0);
    return after(this.#pumpAdapter(input, adapter), (flow) => (adapter.close(), this.#adapters.delete(input), flow));
  }
}
