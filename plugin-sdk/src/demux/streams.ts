import type { Caps, DownstreamEvent, SinkPad, SrcPad, Stream, StreamType, Tags } from '@padlink/core';
import { streamTypeOf } from '@padlink/core/plugin';
import { StreamOutput } from './stream.js';
import type { DemuxStream } from './stream.js';

/**
 * What a demuxer says about a stream. Its `type` follows from its caps unless given. Its `id`, such as a track number,
 * need only be unique in the file; without one, streams are counted.
 */
export type StreamInit = { readonly caps: Caps } & Partial<Omit<Stream, 'caps'>>;

/** What the streams need of their demuxer. */
export interface StreamsHost {
  readonly sink: SinkPad;
  segmentEvent(): Extract<DownstreamEvent, { type: 'segment' }>;
  /** The pad for the stream at `index`, on which `prepare` is called before anyone hears of it. */
  padFor(index: number, type: StreamType, prepare: (pad: SrcPad) => void): SrcPad;
  removePad(pad: SrcPad): void;
  noMorePads(): void;
}

/** FNV-1a. It keeps ids short, and a password in a URI out of them. */
function digest(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (const byte of Buffer.from(text)) hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  return hash.toString(16).padStart(16, '0');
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
  #removed: StreamOutput[] = [];
  #globalTags: Tags | undefined;
  #count = 0;

  constructor(host: StreamsHost) {
    this.#host = host;
  }

  reset(): void {
    this.all = [];
    this.#removed = [];
    this.#globalTags = undefined;
    this.#count = 0;
    this.changed = false;
  }

  setGlobalTags(tags: Tags): void {
    this.#globalTags = tags;
    for (const { pad } of this.all) pad.store({ type: 'tag', tags, scope: 'global' });
  }

  add(init: StreamInit): DemuxStream {
    const { caps, tags, type = streamTypeOf(caps), sparse = type === 'text' } = init;
    const stream = { ...init, id: `${idPrefix(this.#host.sink)}/${init.id ?? this.#count}`, type, sparse };
    const pad = this.#host.padFor(this.all.length + this.#removed.length, type, (pad) => {
      pad.store({ type: 'stream-start', stream });
      pad.store({ type: 'caps', caps });
      pad.store(this.#host.segmentEvent());
      if (tags) pad.store({ type: 'tag', tags, scope: 'stream' });
      if (this.#globalTags) pad.store({ type: 'tag', tags: this.#globalTags, scope: 'global' });
    });
    const output = new StreamOutput(pad, sparse);
    this.all.push(output);
    this.#count++;
    this.changed = true;
    return output;
  }

  remove(stream: DemuxStream): void {
    this.#removed.push(...this.all.filter((each) => each === stream));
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
    const ending = this.#removed.splice(0).map(async ({ pad }) => {
      if (!this.#handOver(pad)) await pad.pushEvent({ type: 'eos' });
      this.#host.removePad(pad);
    });
    await Promise.all(ending);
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
