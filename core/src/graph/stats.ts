import type { SrcPad } from '../flow/src-pad.js';
import type { Bin } from './bin.js';
import type { Element } from './element.js';

/** Many measurements of one thing. */
export interface Summary {
  /** How many there were. */
  readonly count: number;
  /** Their average. */
  readonly mean: number;
  /** The largest. */
  readonly max: number;
}

/** What has left a source pad, pushed or pulled. */
export interface PadStats {
  /** How many buffers. */
  readonly buffers: number;
  /** Their sizes together. */
  readonly bytes: number;
}

/** The figures of one element. Times are nanoseconds. */
export interface ElementStats {
  /** Such as `queue`. */
  readonly factory: string;
  /** Its source pads, by name. */
  readonly pads: Readonly<Record<string, PadStats>>;
  /** Its read-only numbers, such as `currentLevelBuffers`, and what else it counts, such as a sink's `late`. */
  readonly counters: Readonly<Record<string, number>>;
  /** From `proctime`: how long its own code held the thread, and how long it waited for anything but the next element. */
  readonly proctime?: { readonly working: number; readonly waiting: number };
  /** From `latency`: how long a buffer stayed in it; for a sink, how long one took to get there from its source. */
  readonly latency?: Summary;
  /** From `queues`: how much it held, as each buffer came and went. */
  readonly level?: { readonly buffers: Summary; readonly bytes: Summary; readonly time: Summary };
  /** From `leaks`: the buffers of native memory that it was given and has not released. Once stopped, any is a leak. */
  readonly unreleased?: number;
}

/** The figures of a pipeline. */
export interface PipelineStats {
  /** As `pipeline.runningTime`. */
  readonly runningTime: number;
  /** How long after their running time its sinks show live buffers. */
  readonly latency: number;
  /** Its elements at any depth, by their paths within it, such as `decodebin0/avdec_h264-0`. */
  readonly elements: Readonly<Record<string, ElementStats>>;
}

/** @internal Watches one pipeline while that holds data. */
export interface Tracer {
  start(): void;
  stop(): void;
  statsOf?(element: Element): Partial<ElementStats> | undefined;
}

/** @internal The elements in a bin at one moment. */
export type Census = readonly { readonly path: string; readonly element: Element; readonly pads: readonly SrcPad[] }[];

/** @internal */
export function census(bin: Bin): Census {
  const start = bin.path.length + 1;
  return bin.descendants.map((element) => ({ path: element.path.slice(start), element, pads: element.srcPads }));
}

function countersOf(element: Element): Record<string, number> {
  const properties = element.propertySpecs
    .filter(({ readOnly, type }) => readOnly && (type === 'int' || type === 'number'))
    .map(({ field }) => [field, element.getProperty(field)] as const)
    .filter((entry): entry is [string, number] => typeof entry[1] === 'number');
  return { ...Object.fromEntries(properties), ...element._ownStats() };
}

/** @internal */
export function statsOf(elements: Census, tracers: readonly Tracer[]): Record<string, ElementStats> {
  const entries = elements.map(({ path, element, pads }) => {
    const sent = Object.fromEntries(pads.map((pad) => [pad.name, pad._sent]));
    const plain: ElementStats = { factory: element.factoryName, pads: sent, counters: countersOf(element) };
    return [path, tracers.reduce((stats, tracer) => ({ ...stats, ...tracer.statsOf?.(element) }), plain)] as const;
  });
  return Object.fromEntries(entries);
}
