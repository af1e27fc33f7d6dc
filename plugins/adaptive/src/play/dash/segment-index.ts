import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { ByteRange } from '@padlink/plugin-sdk';
import type { Loader, Resource } from '@padlink/plugin-sdk/adaptive';
import { resolveUri } from '../text.js';
import type { Period, Representation } from './mpd.js';
import { readSidx } from './sidx.js';
import { childrenOf, inherited, integerOf, type Node } from './xml.js';

const NS = BigInt(SECOND);
const IDENTIFIER = /\$(?:(RepresentationID|Number|Time|Bandwidth)(?:%0?(\d{1,2})?([diuxX]))?)?\$/g;
/** As many segments as there may come. */
const ENDLESS = 1n << 62n;

/** Segments of one length in a row. Times are ticks. */
interface Run {
  readonly start: bigint;
  readonly duration: bigint;
  readonly count: bigint;
  /** How many segments come before it. */
  readonly before: bigint;
}

/** A segment, with its times in nanoseconds of the presentation. */
export interface Listed {
  readonly resource: Resource;
  readonly start: bigint;
  readonly end: bigint;
}

const divideUp = (a: bigint, b: bigint): bigint => (a + b - 1n) / b;

function rangeOf(text: string | undefined): ByteRange | undefined {
  if (!text) return undefined;
  const [start, last] = /^(\d{1,15})-(\d{0,15})$/.exec(text)?.slice(1) ?? [];
  const range = { start: Number(start), end: last ? Number(last) + 1 : Number.MAX_SAFE_INTEGER };
  if (!(range.end > range.start)) throw new MediaError('corrupt', `"${text.slice(0, 60)}" is not a byte range`);
  return range;
}

function fill(template: string, values: Readonly<Partial<Record<string, string | bigint>>>): string {
  return template.replace(IDENTIFIER, (whole, name?: string, width: string = '0', format?: string) => {
    const value = name === undefined ? '$' : (values[name] ?? whole);
    const text = typeof value === 'bigint' ? value.toString(format?.toLowerCase() === 'x' ? 16 : 10) : value;
    return (format === 'X' ? text.toUpperCase() : text).padStart(Number(width), '0');
  });
}

/** A count of -1 repeats a segment up to the next entry, or to the end. */
function runsOf(timeline: Node): Run[] {
  const entries = childrenOf(timeline, 'S');
  const runs: Run[] = [];
  for (const [index, entry] of entries.entries()) {
    const last = runs.at(-1);
    const start = integerOf([entry], 't') ?? (last ? last.start + last.duration * last.count : 0n);
    const duration = integerOf([entry], 'd') ?? 0n;
    if (duration <= 0n) continue;
    const repeats = integerOf([entry], 'r') ?? 0n;
    const next = repeats < 0n ? integerOf(entries.slice(index + 1, index + 2), 't') : undefined;
    const count = repeats >= 0n ? repeats + 1n : next === undefined ? ENDLESS : divideUp(next - start, duration);
    if (count > 0n) runs.push({ start, duration, count, before: last ? last.before + last.count : 0n });
  }
  return runs;
}

/** The segments of one representation, however the manifest lists them. It computes each when it is asked for. */
export class SegmentIndex {
  private constructor(
    private readonly period: Period,
    private readonly timescale: bigint,
    /** The ticks at the start of the period. */
    private readonly offset: bigint,
    private readonly runs: readonly Run[],
    private readonly resourceOf: (index: bigint, ticks: bigint) => Resource,
    readonly init: Resource | undefined,
  ) {}

  static async of(
    period: Period,
    representation: Representation,
    loader: Loader,
    signal: AbortSignal,
  ): Promise<SegmentIndex> {
    const { nodes, bases, id, bitrate } = representation;
    const levels = (name: string): Node[] => nodes.flatMap((node) => childrenOf(node, name));
    const kinds = ['SegmentTemplate', 'SegmentList', 'SegmentBase'];
    const kind = nodes.flatMap((node) => kinds.find((name) => childrenOf(node, name).length > 0) ?? []).at(-1);
    const own = kind === undefined ? [] : levels(kind);
    const child = (name: string): Node[] =>
      own.map((node) => childrenOf(node, name)).findLast(({ length }) => length > 0) ?? [];
    const at = (reference: string | undefined, range?: string): Resource => ({
      uris: reference ? bases.map((base) => resolveUri(reference, base)) : bases,
      range: rangeOf(range),
    });
    const timescale = integerOf(own, 'timescale') ?? 1n;
    if (timescale <= 0n) throw new MediaError('corrupt', 'the manifest has a timescale that is not above 0');
    const offset = integerOf(own, 'presentationTimeOffset') ?? 0n;
    const values = { RepresentationID: id, Bandwidth: BigInt(bitrate) };
    const [template, initTemplate] = ['media', 'initialization'].map((name) => inherited(own, name));
    const header = child('Initialization');
    const listedInit = header.length > 0 ? at(inherited(header, 'sourceURL'), inherited(header, 'range')) : undefined;
    const init = initTemplate ? at(fill(initTemplate, values)) : listedInit;
    const files = child('SegmentURL');
    const indexRange = inherited(own, 'indexRange');
    if (template === undefined && files.length === 0 && indexRange && !representation.mimeType?.includes('webm')) {
      const index = at(undefined, indexRange);
      const sidx = await readSidx(index, loader, signal);
      const runs = sidx.entries.map(({ start, duration }, place) => ({
        start,
        duration,
        count: 1n,
        before: BigInt(place),
      }));
      const resourceOf = (place: bigint): Resource => ({ uris: bases, range: sidx.entries[Number(place)].range });
      const start = index.range!.start > 0 ? { uris: bases, range: { start: 0, end: index.range!.start } } : undefined;
      return new SegmentIndex(
        period,
        sidx.timescale,
        (offset * sidx.timescale) / timescale,
        runs,
        resourceOf,
        init ?? start,
      );
    }
    const length = period.end === undefined ? undefined : divideUp((period.end - period.start) * timescale, NS);
    const duration = integerOf(own, 'duration') || undefined;
    const timeline = child('SegmentTimeline').at(0);
    const first = integerOf(own, 'startNumber') ?? 1n;
    const last = integerOf(own, 'endNumber');
    if (!timeline && !((duration ?? 0n) > 0n) && (files.length > 1 || /\$(Number|Time)/.test(template ?? '')))
      throw new MediaError('corrupt', `the manifest states no durations for the segments of "${id.slice(0, 60)}"`);
    const whole = { start: offset, duration: length || 86_400n * timescale, count: 1n, before: 0n };
    const runs = timeline
      ? runsOf(timeline)
      : [duration && duration > 0n ? { ...whole, duration, count: ENDLESS } : whole];
    const most =
      template === undefined
        ? BigInt(Math.max(1, files.length))
        : last === undefined
          ? ENDLESS * 2n
          : last - first + 1n;
    const resourceOf = (place: bigint, ticks: bigint): Resource => {
      if (template !== undefined) return at(fill(template, { ...values, Number: first + place, Time: ticks }));
      const file = files.slice(Number(place), Number(place) + 1);
      return at(inherited(file, 'media'), inherited(file, 'mediaRange'));
    };
    const kept = runs
      .filter(({ before }) => before < most)
      .map((run) => (run.before + run.count > most ? { ...run, count: most - run.before } : run));
    return new SegmentIndex(
      period,
      timescale,
      offset,
      kept,
      resourceOf,
      template === undefined && files.length === 0 ? undefined : init,
    );
  }

  /** The time that the media states at the start of the period. */
  get statedStart(): bigint {
    return (this.offset * NS) / this.timescale;
  }

  /** Where the first segment begins. */
  get start(): bigint {
    const first = this.runs.at(0);
    const start = first ? this.#timeOf(first.start) : this.period.start;
    return start > this.period.start ? start : this.period.start;
  }

  /** Whether it names the segments that exist. Otherwise it makes as many as the time allows. */
  get isListed(): boolean {
    return (this.runs.at(-1)?.count ?? 0n) < ENDLESS / 2n;
  }

  /** Where the last segment ends, if that is known. */
  get end(): bigint | undefined {
    const last = this.runs.at(-1);
    if (!last) return this.period.start;
    const end = this.isListed ? this.#timeOf(last.start + last.duration * last.count) : undefined;
    return end === undefined || end > (this.period.end ?? end) ? this.period.end : end;
  }

  /** The length of its latest whole segments. */
  get usualDuration(): number {
    return Math.max(0, ...this.runs.slice(-3).map(({ duration }) => Number((duration * NS) / this.timescale)));
  }

  /** The first segment of the period that ends after a time. */
  at(time: bigint): Listed | undefined {
    const { runs, period } = this;
    const ticks =
      this.offset + (((time > period.start ? time : period.start) - period.start + 1n) * this.timescale) / NS;
    let low = 0;
    for (let high = runs.length; low < high;) {
      const middle = (low + high) >> 1;
      const { start, duration, count } = runs[middle];
      if (start + duration * count > ticks) high = middle;
      else low = middle + 1;
    }
    const run = runs.at(low);
    if (!run) return undefined;
    const place = ticks > run.start ? (ticks - run.start) / run.duration : 0n;
    const first = run.start + place * run.duration;
    const [start, end] = [first, first + run.duration].map((each) => this.#timeOf(each));
    // The length of a period is often rounded up.
    if (period.end !== undefined && start >= period.end - NS / 1000n) return undefined;
    return end > time ? { resource: this.resourceOf(run.before + place, first), start, end } : undefined;
  }

  #timeOf(ticks: bigint): bigint {
    return this.period.start + ((ticks - this.offset) * NS) / this.timescale;
  }
}
