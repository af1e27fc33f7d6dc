import type { Caps } from '../caps/caps.js';
import type { Structure } from '../caps/structure.js';
import type { Format, Segment } from '../time/segment.js';
import type { BufferPool } from './buffer-pool.js';
import type { Allocation } from './allocation.js';
import type { DeclaredQuery } from './vocabulary.js';

/** How long data takes to arrive from a live source (`min`), and how long it can be held without loss (`max`). */
export interface Latency {
  /** Whether the data comes from a live source. If not, the times do not count. */
  readonly live: boolean;
  /** The nanoseconds from a buffer's running time until it has surely arrived. */
  readonly min: number;
  /** `Infinity` when there is no limit. */
  readonly max: number;
}

/** A question to a pad or an element. It is answered at once, or with `undefined` if nothing knows. */
export type Query =
  | { readonly type: 'caps'; readonly filter?: Caps }
  | { readonly type: 'accept-caps'; readonly caps: Caps }
  | { readonly type: 'position'; readonly format: Format }
  | { readonly type: 'duration'; readonly format: Format }
  | { readonly type: 'seeking'; readonly format: Format }
  | { readonly type: 'convert'; readonly value: number; readonly from: Format; readonly to: Format }
  | { readonly type: 'formats' }
  | { readonly type: 'segment' }
  | { readonly type: 'rate' }
  /** The running time of what a sink shows. */
  | { readonly type: 'running-time' }
  | { readonly type: 'latency' }
  /** How full the queues are. */
  | { readonly type: 'buffering' }
  /** Whether upstream can offer random access. */
  | { readonly type: 'scheduling' }
  /** Asks downstream what memory suits it for a format. Without `caps`, which is deprecated, the answer is the pool alone. */
  | { readonly type: 'allocation'; readonly caps?: Caps }
  /** Asks downstream to say when everything pushed so far has been rendered or flushed. */
  | { readonly type: 'drain' }
  | { readonly type: 'context'; readonly name: string }
  | { readonly type: 'uri' }
  | DeclaredQuery
  | { readonly type: 'custom'; readonly structure: Structure };

/** The answer to each type of query. */
export interface Answers<Q extends Query = Query> {
  /** The formats that are possible, best first. */
  caps: Caps;
  /** Whether a `caps` event with this format would be taken. */
  'accept-caps': boolean;
  /** In the unit that was asked for. */
  position: number;
  /** In the unit that was asked for. */
  duration: number;
  /** Whether a seek in that unit can work, and between where. A stream that is still being made gives the window that it keeps. */
  seeking: { readonly seekable: boolean; readonly start?: number; readonly end?: number };
  /** The value in the other unit. */
  convert: number;
  /** The units that positions can be given in. */
  formats: readonly Format[];
  /** The segment that is being played. */
  segment: Segment;
  /** The speed at which the media plays. */
  rate: number;
  /** That of what a sink shows. */
  'running-time': number;
  /** What has built up on the way from the live sources. */
  latency: Latency;
  /** That of the emptiest queue. */
  buffering: {
    readonly percent: number;
    /** The bytes a second that have lately arrived, and left. */
    readonly inputRate?: number;
    readonly outputRate?: number;
    /** The nanoseconds that it should take to reach 100 percent. */
    readonly timeLeft?: number;
    /** What is kept: a little that is read ahead, the whole file, a ring to pause in, or what a live source gives. */
    readonly mode?: 'stream' | 'download' | 'timeshift' | 'live';
    /** The parts that are at hand, in order, as offsets or stream times. Only the query gives this and what follows. */
    readonly ranges?: readonly { readonly start: number; readonly stop: number }[];
    /** The unit of `ranges` and `total`. */
    readonly format?: Format;
    /** The length of the whole. */
    readonly total?: number;
    /** The nanoseconds that it should take for the rest of the bytes to arrive. */
    readonly estimatedTotal?: number;
  };
  /** Whether `pullRange` can be offered. */
  scheduling: { readonly pull: boolean };
  /** What suits downstream. */
  allocation: Q extends { readonly caps: Caps }
    ? Allocation
    : Q extends { readonly caps?: Caps; readonly type: 'allocation' }
      ? 'caps' extends keyof Q
        ? Allocation | BufferPool
        : BufferPool
      : never;
  /** Resolves when nothing is on its way any more. */
  drain: Promise<void>;
  /** What is shared under the name. */
  context: NonNullable<unknown>;
  /** Where the media comes from. */
  uri: string;
  /** Whatever the two ends have agreed on. */
  custom: Structure;
  /** As `declareQuery` says. */
  declared: Q extends DeclaredQuery<unknown, infer Reply> ? Reply : never;
}

/** The answer to a query, if there is one. */
export type Answer<Q extends Query> = Answers<Q>[Q['type']] | undefined;

/** Functions that answer queries, by type. A type that has none here is passed on. */
export type QueryHandlers = { readonly [Q in Query as Q['type']]?: (query: Q) => Answer<Q> };

/** The handler for a query, typed for it. */
export function handlerFor<Q extends Query>(
  handlers: QueryHandlers | undefined,
  query: Q,
): ((query: Q) => Answer<Q>) | undefined {
  return handlers?.[query.type] as ((query: Q) => Answer<Q>) | undefined;
}

/** The latency after an element that holds data back for `held` nanoseconds. */
export function addLatency(upstream: Latency, held: number): Latency {
  return upstream.live ? { live: true, min: upstream.min + held, max: upstream.max + held } : upstream;
}

/** The latency of several branches together: the slowest live one sets `min`, the tightest sets `max`. */
export function combineLatencies(answers: (Latency | undefined)[]): Latency {
  const live = answers.filter((answer): answer is Latency => answer?.live === true);
  return {
    live: live.length > 0,
    min: Math.max(0, ...live.map(({ min }) => min)),
    max: Math.min(Infinity, ...live.map(({ max }) => max)),
  };
}
