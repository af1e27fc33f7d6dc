import type { Caps, DeclaredEvent, DownstreamEvent, SinkPad, SrcPad, Stream, StreamType, Tags } from '@padlink/core';
import { isSticky, nextSeqnum, streamTypeOf } from '@padlink/core/plugin';
import { StreamOutput } from '../source/stream-output.js';
import type { DemuxStream } from '../source/stream-output.js';
import { digest } from '../source/digest.js';
import { StreamCoding, type Coding } from './coding.js';

/**
 * What a demuxer says about a stream. Its `type` follows from its caps unless given. Its `id`, such as a track number,
 * need only be unique in the file; without one, streams are counted. Its `coding` answers `StreamCoding`.
 */
export type StreamInit = { readonly caps: Caps; readonly coding?: Coding } & Partial<Omit<Stream, 'caps'>>;

/** What the streams need of their demuxer. */
export interface StreamsHost {
  readonly sink: SinkPad;
  segmentEvent(): Extract<DownstreamEvent, { type: 'segment' }>;
  pads(): readonly SrcPad[];
  /** Makes a pad, on which `prepare` is called before anyone hears of it. */
  addPad(type: StreamType, prepare: (pad: SrcPad) => void): SrcPad;
  removePad(pad: SrcPad): void;
  noMorePads(): void;
}

/** What the ids of a demuxer's streams begin with: the same whenever one URI is read. */
function idPrefix(sink: SinkPad): string {
  const uri = sink.queryPeer({ type: 'uri' });
  if (uri === undefined) return sink.element.path;
  const own = digest(uri);
  return sink.stream?.id.startsWith(own) ? sink.stream.id : own;
}

/** The streams of a demuxer, and how downstream learns of a change to them. */
export class DemuxStreams {
  all: StreamOutput[] = [];
  /** Streams were added or removed since `announce`. */
  changed = false;
  readonly #host: StreamsHost;
  #removed: SrcPad[] = [];
  /** The pads that no stream has taken since the start or the latest flush. */
  #spare: SrcPad[] = [];
  #upstreamTags: { stream?: Tags; global?: Tags } = {};
  /** The sticky events of other kinds that upstream has sent, for the pads to come. */
  readonly #passed = new Map<string, Parameters<SrcPad['store']>[0]>();
  /** The demuxer's own sticky events by name, which win over upstream's. */
  readonly #own = new Map<string, DeclaredEvent<unknown, 'sticky'>>();
  #globalTags: Tags | undefined;
  #count = 0;
  /** For input that is pulled, and so comes in no group. */
  #groupId = 0;

  constructor(host: StreamsHost) {
    this.#host = host;
  }

  /** Forgets the streams. What upstream has said in sticky events outlasts a flush. */
  reset(isFlush: boolean): void {
    if (!isFlush) {
      this.#upstreamTags = {};
      this.#passed.clear();
      this.#groupId = nextSeqnum();
    }
    this.#spare = [...this.#host.pads()];
    this.all = [];
    this.#removed = [];
    this.#own.clear();
    this.#globalTags = undefined;
    this.#count = 0;
    this.changed = false;
  }

  setGlobalTags(tags: Tags): void {
    this.#globalTags = tags;
    for (const { pad } of this.all) this.#storeGlobalTags(pad);
  }

  state(event: DeclaredEvent<unknown, 'sticky'>): void {
    this.#own.set(event.name, event);
    for (const { pad } of this.all) pad.store(event);
  }

  /** Passes on an event from upstream. Its tags are merged with the demuxer's own, which win. */
  async pass(event: DownstreamEvent): Promise<void> {
    if (event.type === 'tag') {
      this.#upstreamTags[event.scope] = event.tags;
      for (const stream of this.all) {
        if (event.scope === 'stream') stream.inherit(event.tags);
        else this.#storeGlobalTags(stream.pad);
      }
      await Promise.all(this.all.map(async ({ pad }) => pad.sendStored()));
      return;
    }
    const kind = event.type === 'declared' ? event.name : event.type;
    if (isSticky(event)) this.#passed.set(kind, event);
    if (this.#own.has(kind)) return;
    if (event.type === 'gap') for (const stream of this.all) stream.skipTo(event.pts + (event.duration ?? 0));
    const needsStream = isSticky(event) || event.type === 'gap';
    const pads = this.#host.pads().filter(({ caps }) => caps !== undefined || !needsStream);
    await Promise.all(pads.map(async (pad) => pad.pushEvent(event)));
  }

  add({ coding, ...init }: StreamInit): DemuxStream {
    const { caps, tags, type = streamTypeOf(caps), sparse = type === 'text' } = init;
    const groupId = this.#host.sink.stream?.groupId ?? this.#groupId;
    const stream = { ...init, groupId, id: `${idPrefix(this.#host.sink)}/${init.id ?? this.#count}`, type, sparse };
    const prepare = (pad: SrcPad): void => {
      pad.handleQuery(StreamCoding, () => coding);
      pad.store({ type: 'stream-start', stream });
      pad.store({ type: 'caps', caps });
      pad.store(this.#host.segmentEvent());
      if (tags) pad.store({ type: 'tag', tags, scope: 'stream' });
      this.#storeGlobalTags(pad);
      for (const event of [...this.#passed.values(), ...this.#own.values()]) pad.store(event);
    };
    const spare = this.#takeSpare(stream);
    if (spare) prepare(spare);
    const output = new StreamOutput(spare ?? this.#host.addPad(type, prepare), sparse, tags);
    if (this.#upstreamTags.stream) output.inherit(this.#upstreamTags.stream);
    this.all.push(output);
    this.#count++;
    this.changed = true;
    return output;
  }

  remove(stream: DemuxStream): void {
    this.#removed.push(...this.all.filter((each) => each === stream).map(({ pad }) => pad));
    this.all = this.all.filter((each) => each !== stream);
    this.changed = true;
  }

  /** Shows the new pads before the old ones end, so that a bin can tell a change of streams from the end. */
  async announce(): Promise<void> {
    this.changed = false;
    // The preferred streams first, so that a bin which takes the first of each type takes those.
    const preference = ({ pad }: StreamOutput): number => Number(pad.stream?.preferred ?? false);
    for (const { pad } of this.all.toSorted((a, b) => preference(b) - preference(a))) await pad.sendStored();
    this.#host.noMorePads();
    const unused = this.#spare.filter(({ template }) => template.presence === 'sometimes');
    this.#spare = this.#spare.filter((pad) => !unused.includes(pad));
    for (const pad of unused) pad.store(this.#host.segmentEvent());
    const ending = [...this.#removed.splice(0), ...unused].map(async (pad) => {
      if (!this.#handOver(pad)) await pad.pushEvent({ type: 'eos' });
      this.#host.removePad(pad);
    });
    await Promise.all(ending);
  }

  #storeGlobalTags(pad: SrcPad): void {
    const { global } = this.#upstreamTags;
    if (global ?? this.#globalTags)
      pad.store({ type: 'tag', tags: { ...global, ...this.#globalTags }, scope: 'global' });
  }

  /** After a flush the streams may be found in another order, and each must get the pad that it had. */
  #takeSpare({ id, type }: Stream): SrcPad | undefined {
    const pad =
      this.#spare.find(({ stream }) => stream?.id === id) ??
      this.#spare.find(({ stream, template }) => stream?.type === type || template.presence !== 'sometimes');
    this.#spare = this.#spare.filter((other) => other !== pad);
    return pad;
  }

  /** Where nothing took a new pad, as in a launch line, it gets the link of an old one that suits it. */
  #handOver(old: SrcPad): boolean {
    const { peer } = old;
    const suits = ({ caps, stream, peer }: SrcPad): boolean =>
      !peer && stream?.type === old.stream?.type && !!caps && !!old.queryPeer({ type: 'accept-caps', caps });
    const replacement = this.all.find(({ pad }) => suits(pad));
    if (!peer || !replacement) return false;
    old.unlink();
    replacement.pad.link(peer);
    return true;
  }
}
