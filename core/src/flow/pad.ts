import { Caps } from '../caps/caps.js';
import type { Element } from '../graph/element.js';
import type { Segment } from '../time/segment.js';
import type { StickyEvent } from './events.js';
import type { ProbeList } from './probes.js';
import { addLatency, combineLatencies, handlerFor } from './queries.js';
import type { Answer, Query, QueryHandlers } from './queries.js';
import { StickyEvents } from './sticky-events.js';
import type { Stream } from './streams.js';
import { Configurable } from '../properties/configurable.js';
import type { Curve } from '../properties/curves.js';
import { Emitter } from '../support/callbacks.js';
import { MediaError } from '../support/errors.js';
import { combineAllocations } from './allocation.js';
import type { Allocation } from './allocation.js';
import { BufferPool } from './buffer-pool.js';
import { QUERY } from './trace-points.js';
import type { QueryKind } from './vocabulary.js';

/** Data leaves an element through `src` pads and enters through `sink` pads. */
export type PadDirection = 'src' | 'sink';

/** Whether a pad is always there, appears with the media, or is made on request. */
export type PadPresence = 'always' | 'sometimes' | 'request';

/** The declaration of a pad, or with `%u` in its name, of a family of pads. */
export interface PadTemplate {
  /** Such as `sink` or `src_%u`. */
  readonly name: string;
  /** Whether data leaves or enters through such a pad. */
  readonly direction: PadDirection;
  /** When such a pad exists. */
  readonly presence: PadPresence;
  /** Every format that such a pad can carry. */
  readonly caps: Caps;
  /** The class of such a pad, if it has one of its own. The registry's templates never do. */
  readonly type?: PadClass;
}

/** A subclass of `SinkPad` or `SrcPad`. Only its element makes instances. */
export interface PadClass {
  /** What its instances are. */
  readonly prototype: Pad;
}

/** What both kinds of pad can be told. */
export interface PadOptions<Opposite extends Pad> {
  /** Answers queries. Those without a handler go on to the pads on the element's other side. */
  readonly queries?: QueryHandlers;
  /** The element does not change the format, so this pad takes whatever the other side's peers take. */
  readonly proxyCaps?: boolean;
  /** The pads on the element's other side that this one feeds or is fed by. By default, all of them. */
  readonly across?: () => readonly Opposite[];
}

/** How many more elements a caps query may pass. */
let reach = Infinity;
const LINKING_REACH = 32;

/**
 * Runs a check of a new link, in which caps queries take whatever is far away to allow any format. Asking a whole row
 * for each link would take the square of its length, and negotiation still finds a mismatch between distant elements.
 */
export function askingNearby<T>(check: () => T): T {
  return withReach(LINKING_REACH, check);
}

function withReach<T>(elements: number, ask: () => T): T {
  const before = reach;
  reach = elements;
  try {
    return ask();
  } finally {
    reach = before;
  }
}

/** A point of an element that data passes through. */
export abstract class Pad extends Configurable {
  /** Whether data leaves or enters its element here. */
  abstract readonly direction: PadDirection;
  /** @internal */
  readonly _sticky = new StickyEvents();
  readonly #options: PadOptions<Pad>;
  #emitter: Emitter | undefined;
  #answerers: Map<string, (value: never) => unknown> | undefined;

  /** @internal */
  constructor(
    /** The element that it belongs to. */
    readonly element: Element,
    /** Unique within its element. */
    readonly name: string,
    /** Its declaration. */
    readonly template: PadTemplate,
    options: PadOptions<Pad>,
  ) {
    super();
    this.#options = options;
  }

  /** The pad that it is linked to. */
  abstract get peer(): Pad | undefined;

  /** The format that it carries now. */
  get caps(): Caps | undefined {
    return this._sticky.get('caps')?.caps;
  }

  /** The segment that it carries now. */
  get segment(): Segment | undefined {
    return this._sticky.get('segment')?.segment;
  }

  /** The stream that it carries now. */
  get stream(): Stream | undefined {
    return this._sticky.get('stream-start')?.stream;
  }

  /** The sticky events that it holds, in order. */
  get stickyEvents(): StickyEvent[] {
    return this._sticky.entries.map(({ event }) => event);
  }

  /** Asks this pad. */
  query<Q extends Query>(query: Q): Answer<Q> {
    if (query.type === 'allocation' && !query.caps)
      return this.query({ type: 'allocation', caps: this.caps ?? Caps.ANY })?.pool as Answer<Q>;
    const answer = QUERY.isHeard ? QUERY.trace({ pad: this, query }, () => this.#answer(query)) : this.#answer(query);
    return (query.type === 'allocation' && answer instanceof BufferPool ? { pool: answer } : answer) as Answer<Q>;
  }

  /** Has it answer a kind of query from now on. Where `answer` returns `undefined`, the query goes on. */
  handleQuery<Question, Reply>(kind: QueryKind<Question, Reply>, answer: (value: Question) => Reply | undefined): void {
    (this.#answerers ??= new Map()).set(kind.name, answer);
  }

  /** Asks the pad that this one is linked to. */
  queryPeer<Q extends Query>(query: Q): Answer<Q> {
    return this.peer?.query(query);
  }

  /** The formats that this pad can carry now, in the order of `filter`. */
  queryCaps(filter = Caps.ANY): Caps {
    return filter.intersect(this.query({ type: 'caps', filter }) ?? Caps.EMPTY);
  }

  /** The formats that the peer can carry, in the peer's order. An unlinked pad is free to carry any. */
  peerCaps(filter = Caps.ANY): Caps {
    const { peer } = this;
    if (!peer || reach === 0) return filter;
    return (reach === Infinity ? peer.queryCaps() : withReach(reach - 1, () => peer.queryCaps())).intersect(filter);
  }

  /** Answers a query as a pad with no handler for it does. */
  forwardQuery<Q extends Query>(query: Q): Answer<Q> {
    const answer = this.#defaultAnswer(query);
    return (
      query.type === 'allocation' && !query.caps ? (answer as Allocation | undefined)?.pool : answer
    ) as Answer<Q>;
  }

  /** Calls `listener` whenever one of its properties is set, until the returned function is called. */
  on(event: 'notify', listener: (name: string, value: unknown) => unknown): () => void {
    if (event !== 'notify') throw new MediaError('settings', `a pad has no event "${String(event)}", only notify`);
    return (this.#emitter ??= new Emitter((error) => this.element.postError(error))).on(event, listener);
  }

  /** {@inheritDoc Configurable.control} */
  control(name: string, curve: Curve | undefined): this {
    this.element.control(`${this.name}::${name}`, curve);
    return this;
  }

  /** {@inheritDoc Configurable.isControlled} */
  isControlled(name?: string): boolean {
    const names = name === undefined ? this.propertySpecs.map((spec) => spec.name) : [name];
    return names.some((each) => this.element.isControlled(`${this.name}::${each}`));
  }

  /** Such as `filesrc0.src`. */
  override toString(): string {
    return `${this.element.name}.${this.name}`;
  }

  /** @internal */
  get _titleInErrors(): string {
    return this.toString();
  }

  /** @internal */
  override _applyProperty(field: string): void {
    super._applyProperty(field);
    if (this.template.type) this.element._applyProperty(`${this.name}::${field}`);
  }

  /** @internal */
  _notifyProperty(name: string, value: unknown): void {
    this.#emitter?.emit('notify', [name, value]);
    this.element._notifyProperty(`${this.name}::${name}`, value);
  }

  /** @internal The probes of the link that it is an end of. */
  abstract readonly _probes: ProbeList | undefined;

  /** @internal */
  abstract _setActive(active: boolean): void;

  /** @internal Its answer to the caps query, if that follows from the answer of one other pad. */
  _deriveCaps?(mayRemember: boolean): Caps | undefined;

  /** @internal The types of query that it does not simply pass on. */
  get _handledQueries(): Query['type'][] {
    return [...Object.keys(this.#options.queries ?? {}), 'declared'] as Query['type'][];
  }

  /** @internal */
  _across(): readonly Pad[] {
    return this.#options.across?.() ?? this.element.pads.filter(({ direction }) => direction !== this.direction);
  }

  #answer(query: Query): unknown {
    try {
      const probed = this._probes?.query(query);
      if (probed !== undefined) return probed ?? undefined;
      const own = query.type === 'declared' ? this.#answerers?.get(query.name)?.(query.value as never) : undefined;
      if (own instanceof Promise) own.catch((error) => this.element.postError(error));
      if (own !== undefined) return own;
      const handler = handlerFor(this.#options.queries, query);
      if (handler) return handler(query);
      return (query.type === 'caps' && this._deriveCaps?.(reach === Infinity)) || this.forwardQuery(query);
    } catch (error) {
      this.element.postError(error);
      return undefined;
    }
  }

  #defaultAnswer(query: Query): Answer<Query> {
    const { proxyCaps } = this.#options;
    switch (query.type) {
      case 'caps':
        if (proxyCaps) return this._across().reduce((caps, pad) => caps.intersect(pad.peerCaps()), this.template.caps);
        return (this.direction === 'src' && this.caps) || this.template.caps;
      case 'accept-caps':
        if (!query.caps.isSubsetOf(this.template.caps)) return false;
        if (proxyCaps) return this._across().every((pad) => pad.queryPeer(query) ?? true);
        return !this.queryCaps(query.caps).isEmpty;
      case 'latency': {
        const upstream = combineLatencies(this._across().map((pad) => pad.queryPeer(query)));
        return upstream.live ? addLatency(upstream, this.element._heldTime()) : upstream;
      }
      case 'allocation': {
        // Only an element that passes buffers on untouched is sure not to keep their bytes.
        if (!proxyCaps) return undefined;
        const { caps = Caps.ANY } = query;
        const ask = (pad: Pad): Allocation | undefined => pad.queryPeer({ type: 'allocation', caps });
        return combineAllocations(this._across().map(ask));
      }
      case 'scheduling':
        return { pull: false };
      case 'seeking':
        // A muxer can go back in its output only if every branch of a tee can.
        if (this.direction === 'src' || this._across().length < 2) return this.#askAcross(query);
        return { seekable: this._across().every((pad) => !pad.peer || pad.queryPeer(query)?.seekable) };
      case 'drain':
        return Promise.all(this._across().map(async (pad) => pad.queryPeer(query))).then(() => {});
      case 'context':
        return this.element._contexts.get(query.name) ?? this.#askAcross(query);
      default:
        return this.#askAcross(query);
    }
  }

  #askAcross(query: Query): Answer<Query> {
    for (const pad of this._across()) {
      const answer = pad.queryPeer(query);
      if (answer !== undefined) return answer;
    }
    return undefined;
  }
}
