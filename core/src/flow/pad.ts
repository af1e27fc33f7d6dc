import { Caps } from '../caps/caps.js';
import type { Element } from '../graph/element.js';
import type { Segment } from '../time/segment.js';
import type { StickyEvent } from './events.js';
import type { ProbeList } from './probes.js';
import { addLatency, combineLatencies, handlerFor } from './queries.js';
import type { Answer, Query, QueryHandlers } from './queries.js';
import { StickyEvents } from './sticky-events.js';
import type { Stream } from './streams.js';

/** Data leaves an element through `src` pads and enters through `sink` pads. */
export type PadDirection = 'src' | 'sink';

/** Whether a pad is always there, appears with the media, or is made on request. */
export type PadPresence = 'always' | 'sometimes' | 'request';

/** The declaration of a pad, or with `%u` in its name, of a family of pads. */
export interface PadTemplate {
  readonly name: string;
  readonly direction: PadDirection;
  readonly presence: PadPresence;
  readonly caps: Caps;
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
export abstract class Pad {
  abstract readonly direction: PadDirection;
  /** @internal */
  readonly _sticky = new StickyEvents();
  readonly #options: PadOptions<Pad>;

  /** @internal */
  constructor(
    readonly element: Element,
    readonly name: string,
    readonly template: PadTemplate,
    options: PadOptions<Pad>,
  ) {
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
    try {
      const probed = this._probes?.query(query);
      if (probed !== undefined) return (probed ?? undefined) as Answer<Q>;
      const handler = handlerFor(this.#options.queries, query);
      return handler ? handler(query) : this.forwardQuery(query);
    } catch (error) {
      this.element.postError(error);
      return undefined;
    }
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
    return this.#defaultAnswer(query) as Answer<Q>;
  }

  toString(): string {
    return `${this.element.name}.${this.name}`;
  }

  /** @internal The probes of the link that it is an end of. */
  abstract readonly _probes: ProbeList | undefined;

  /** @internal */
  abstract _setActive(active: boolean): void;

  /** @internal The types of query that it does not simply pass on. */
  get _handledQueries(): Query['type'][] {
    return Object.keys(this.#options.queries ?? {}) as Query['type'][];
  }

  /** @internal */
  _across(): readonly Pad[] {
    return this.#options.across?.() ?? this.element.pads.filter(({ direction }) => direction !== this.direction);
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
      case 'allocation':
        // Only an element that passes buffers on untouched is sure not to keep their bytes.
        return proxyCaps && this._across().length === 1 ? this.#askAcross(query) : undefined;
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
