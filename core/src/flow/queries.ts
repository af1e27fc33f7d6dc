import type { Caps } from '../caps/caps.js';
import type { Structure } from '../caps/structure.js';
import type { Format, Segment } from '../time/segment.js';
import type { BufferPool } from './buffer-pool.js';

/** How long data takes to arrive from a live source (`min`), and how long it can be held without loss (`max`). */
export interface Latency {
  readonly live: boolean;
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
  /** Asks downstream for memory to put buffers in. */
  | { readonly type: 'allocation' }
  /** Asks downstream to say when everything pushed so far has been rendered or flushed. */
  | { readonly type: 'drain' }
  | { readonly type: 'context'; readonly name: string }
  | { readonly type: 'uri' }
  | { readonly type: 'custom'; readonly structure: Structure };

/** The answer to each type of query. */
export interface Answers {
  caps: Caps;
  'accept-caps': boolean;
  position: number;
  duration: number;
  seeking: { readonly seekable: boolean };
  convert: number;
  formats: readonly Format[];
  segment: Segment;
  rate: number;
  'running-time': number;
  latency: Latency;
  buffering: {
    readonly percent: number;
    /** The bytes a second that have lately arrived, and left. */
    readonly inputRate?: number;
    readonly outputRate?: number;
    /** The nanoseconds that it should take to reach 100 percent. */
    readonly timeLeft?: number;
  };
  scheduling: { readonly pull: boolean };
  allocation: BufferPool;
  drain: Promise<void>;
  context: NonNullable<unknown>;
  uri: string;
  custom: Structure;
}

/** The answer to a query, if there is one. */
export type Answer<Q extends Query> = Answers[Q['type']] | undefined;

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
