import { nextSeqnum } from '@padlink/plugin-sdk';
import type { Caps, GhostSrcPad, SrcPad, Stream } from '@padlink/plugin-sdk';
import { listStream, streamAt } from '../collection.js';
import type { ListedStream } from '../collection.js';

/** The way that a stream has come. */
export interface Route {
  /** The names of the elements that the stream has passed. */
  readonly chain: readonly string[];
  /** The pads that the stream has left, in order. */
  readonly pads: readonly SrcPad[];
  /** The number of its input, and how many pads the demuxers had added before its own. */
  readonly input: number;
  readonly place: number;
}

/** A pad that carries one stream of a collection from upstream, by itself or inside a container. */
interface Carrier {
  readonly pad: SrcPad;
  readonly stream: ListedStream;
  readonly collection: readonly ListedStream[];
}

/**
 * One collection for all inputs of a parsebin: the streams that have a pad, and those that upstream lists and does not
 * send. No id is in it twice, and a listed stream keeps its id when it arrives in a container.
 */
export class MergedCollection {
  readonly exposed = new Map<GhostSrcPad, { readonly stream: ListedStream; readonly route: Route }>();
  readonly #carriers = new Map<SrcPad, Carrier>();

  /** By input, and then in the order of the file or of upstream's collection. */
  get streams(): readonly ListedStream[] {
    const exposed = [...this.exposed.values()].sort(
      ({ route: a }, { route: b }) => a.input - b.input || a.place - b.place,
    );
    const containers = exposed.map(({ route }) => this.#carrierOn(route)?.stream.id);
    const merged = new Map<string, ListedStream | undefined>();
    const list = (collection: readonly ListedStream[] = []): void => {
      for (const stream of collection.filter(({ id }) => !merged.has(id)))
        merged.set(stream.id, containers.includes(stream.id) ? undefined : stream);
    };
    for (const { stream, route } of exposed) {
      list(this.#carrierOn(route)?.collection);
      merged.set(stream.id, stream);
    }
    for (const { collection } of this.#carriers.values()) list(collection);
    return Object.freeze([...merged.values()].filter((stream) => stream !== undefined));
  }

  /** The streams that upstream lists, and that have no pad here. */
  get unsent(): ListedStream[] {
    return this.#carriers.size === 0 ? [] : this.streams.filter(({ id }) => !this.#isTaken(id));
  }

  /** Notes a collection that has come by a pad. */
  list(pad: SrcPad, streams: readonly Stream[]): void {
    const collection = streams.map((stream) => listStream(stream));
    const stream = collection.find(({ id }) => id === pad.stream?.id);
    if (stream) this.#carriers.set(pad, { pad, stream, collection });
  }

  /** Forgets the collections of pads that no longer carry anything. */
  keepCarriers(isFed: (pad: SrcPad) => boolean): void {
    for (const pad of this.#carriers.keys()) if (!isFed(pad)) this.#carriers.delete(pad);
  }

  /** What the stream at the end of a route goes by. The first of a container's streams that has the listed type is the listed one. */
  identify(pad: SrcPad, caps: Caps, route: Route): ListedStream {
    const own = listStream(streamAt(pad), caps);
    const listed = this.#carrierOn(route)?.stream;
    if (listed?.type === own.type && listed.id !== own.id && !this.#isTaken(listed.id)) {
      const { id, language = own.language, preferred } = listed;
      return listStream({ ...own, id, language, preferred, tags: { ...own.tags, ...listed.tags } });
    }
    const isShared = [...this.exposed.values()].some(
      (other) => other.stream.id === own.id && other.route.input !== route.input,
    );
    return isShared ? listStream({ ...own, id: `${own.id}#${route.input}` }) : own;
  }

  /**
   * Asks upstream for what carries these streams, and for nothing else but what `mustStay` keeps. A source of which
   * nothing is wanted is left as it is, since its pads are the only way to ask it again. Resolves with the pads given up.
   */
  async request(
    ids: readonly string[],
    position: number | undefined,
    mustStay: (pad: SrcPad) => boolean,
  ): Promise<SrcPad[]> {
    const carriers = [...this.#carriers.values()];
    const needed = new Set(ids);
    for (const { stream, route } of this.exposed.values())
      if (ids.includes(stream.id)) needed.add(this.#carrierOn(route)?.stream.id ?? stream.id);
    // What a container of no stated type holds would be unknown again.
    for (const { pad, stream } of carriers) if (stream.type === 'unknown' || mustStay(pad)) needed.add(stream.id);
    const seqnum = nextSeqnum();
    const dropped: SrcPad[] = [];
    for (const { pad, stream, collection } of carriers) {
      const wanted = collection.map(({ id }) => id).filter((id) => needed.has(id));
      const isLacking = wanted.some((id) => !carriers.some((other) => other.stream.id === id));
      const isSpare = wanted.length > 0 && !needed.has(stream.id);
      if (!isLacking && !isSpare) continue;
      const accepted = await pad.sendEvent({ type: 'select-streams', ids: wanted, position, seqnum });
      if (accepted && isSpare) dropped.push(pad);
    }
    return dropped;
  }

  #isTaken(id: string): boolean {
    return [...this.exposed.values()].some(({ stream }) => stream.id === id);
  }

  #carrierOn({ pads }: Route): Carrier | undefined {
    return pads.flatMap((pad) => this.#carriers.get(pad) ?? []).at(-1);
  }
}
