import { combineLatencies } from '../flow/queries.js';
import type { Answer, Query } from '../flow/queries.js';
import { streamTypeOf } from '../flow/streams.js';
import type { Element } from './element.js';
import type { Message } from './messages.js';

/** The children in the order in which their states change: sinks first, and each before whatever feeds it. */
export function sinksFirst(children: readonly Element[]): Element[] {
  const sorted = new Set<Element>();
  const unvisited = new Set(children);
  const visit = (element: Element): void => {
    if (!unvisited.delete(element)) return;
    for (const { peer } of element.srcPads) if (peer) visit(peer.element);
    sorted.add(element);
  };
  // Branches that wait for a sometimes pad are not linked yet, but must be ready before the element that will feed them.
  const feedsLater = (element: Element): boolean =>
    element.padTemplates.some(({ presence }) => presence === 'sometimes');
  const isFed = (element: Element): boolean =>
    element.sinkPads.length > 0 || element.padTemplates.some(({ direction }) => direction === 'sink');
  children.filter((element) => element.isSink).forEach(visit);
  children.filter((element) => isFed(element) && !feedsLater(element)).forEach(visit);
  children.filter(isFed).forEach(visit);
  children.forEach(visit);
  return [...sorted];
}

/** Sinks of subtitles, or of no stream for now, tell the time only if there are no others. */
function withoutSparse(sinks: readonly Element[]): readonly Element[] {
  const dense = sinks.filter(({ sinkPads: [pad] }) => !pad?.stream?.sparse);
  return dense.length > 0 ? dense : sinks;
}

/** The sink whose frames count: one that shows pictures, if there is one. */
export function leadSink(all: readonly Element[]): Element | undefined {
  const sinks = withoutSparse(all);
  return sinks.find(({ sinkPads: [pad] }) => pad?.caps && streamTypeOf(pad.caps) === 'video') ?? sinks[0];
}

function combine(elements: readonly Element[], query: Query): Answer<Query> {
  const units = query.type === 'convert' ? [query.from, query.to] : 'format' in query ? [query.format] : [];
  if (units.includes('frames')) return leadSink(elements)?.query(query);
  if (query.type === 'buffering')
    return elements.flatMap((element) => element.query(query) ?? []).sort((a, b) => a.percent - b.percent)[0];
  // A sink that writes a file answers for that.
  const source = query.type === 'uri' && elements.flatMap(({ sinkPads }) => sinkPads[0]?.queryPeer(query) ?? []).at(0);
  if (source) return source;
  if (query.type === 'latency') return combineLatencies(elements.map((element) => element.query(query)));
  if (query.type === 'position' || query.type === 'duration') {
    const asked = withoutSparse(elements);
    const known = asked.flatMap((element) => element.query(query) ?? []);
    if (known.length === 0 || (query.type === 'duration' && known.length < asked.length)) return undefined;
    return Math.max(...known);
  }
  for (const element of withoutSparse(elements)) {
    const answer = element.query(query);
    if (answer !== undefined) return answer;
  }
  return undefined;
}

/** One answer from those of a bin's sinks. */
export function askSinks<Q extends Query>(sinks: readonly Element[], query: Q): Answer<Q> {
  return combine(sinks, query) as Answer<Q>;
}

export const AGGREGATED: readonly Message['type'][] = [
  'eos',
  'stream-start',
  'segment-start',
  'segment-done',
  'async-start',
  'async-done',
];

/** Turns the messages that each child posts for itself into one for the whole bin. */
export class MessageAggregator {
  readonly #bin: Element;
  readonly #sinks: () => readonly Element[];
  /** Each with the group of its stream. */
  readonly #started = new Map<Element, number | undefined>();
  readonly #inSegment = new Set<Element>();

  constructor(bin: Element, sinks: () => readonly Element[]) {
    this.#bin = bin;
    this.#sinks = sinks;
  }

  /** Returns whether the message was one to aggregate, and so goes no further. */
  absorb(child: Element, message: Message): boolean {
    switch (message.type) {
      case 'eos':
        this.checkEnd(message.seqnum);
        return true;
      case 'stream-start':
        this.#started.set(child, message.groupId);
        this.#checkStart();
        return true;
      case 'segment-start':
        if (this.#inSegment.size === 0)
          this.#bin.post({ type: 'segment-start', position: message.position }, message.seqnum);
        this.#inSegment.add(child);
        return true;
      case 'segment-done':
        this.#inSegment.delete(child);
        if (this.#inSegment.size === 0)
          this.#bin.post({ type: 'segment-done', position: message.position }, message.seqnum);
        return true;
      default:
        return AGGREGATED.includes(message.type);
    }
  }

  checkEnd(seqnum?: number): void {
    if (this.#bin.state === 'playing' && this.#bin.ended) this.#bin.post({ type: 'eos' }, seqnum);
  }

  /** The others no longer wait for a child that was removed. */
  forget(child: Element): void {
    this.#inSegment.delete(child);
    this.#started.delete(child);
    if (this.#started.size > 0) this.#checkStart();
    if (child.isSink && !child.ended) this.checkEnd();
  }

  reset(): void {
    this.#started.clear();
    this.#inSegment.clear();
  }

  #checkStart(): void {
    if (!this.#sinks().every((sink) => this.#started.has(sink))) return;
    const groups = new Set([...this.#started.values()].filter((group) => group !== undefined));
    this.#started.clear();
    this.#bin.post({ type: 'stream-start', groupId: groups.size === 1 ? [...groups][0] : undefined });
  }
}
