import { formatTime, MediaError, SECOND } from '@padlink/core';
import type { Caps, Element, Pipeline, Progress, SinkPad, SrcPad, Stream } from '@padlink/core';
import { nextSeqnum, type MaybePromise } from '@padlink/core/plugin';
import { cardDecoderFor } from './card.js';
import { Decoders } from './decoders.js';
import { Lanes, type Waiting } from './lanes.js';
import { chooseRenditions } from './renditions.js';
import type { Openable } from './source.js';
import { TimeLimit } from './time-limit.js';

/** The queue of a branch holds a few pictures, or seconds of anything smaller. */
const BRANCH = { maxSizeBuffers: 0, maxSizeTime: 0, maxSizeBytes: 16 * 1024 * 1024 };

/** A part of some media, in nanoseconds. */
export interface Span {
  readonly start: number;
  readonly stop: number | undefined;
}

/** What is done with the streams of an input. */
export interface Reader {
  /** The parts to read, one after another, if not all of it. */
  readonly spans?: readonly Span[];
  /** The streams are not to be connected before their pictures have told their size. */
  readonly needsSizes?: boolean;
  /** Links the streams that it wants, which are in the order of the file. The others are read and dropped. */
  connect(streams: readonly Waiting[], reading: Reading): MaybePromise<void>;
  /** Whether a stream that has to be fetched by itself is of any use. By default each is. */
  wants?(stream: Stream): boolean;
  /** Told of a stream that the input has and that cannot be had. */
  missed?(stream: Stream, why: string): void;
  /** Told that a later stream has taken over the link of one that ended. */
  handedOver?(from: Waiting, to: Waiting): void;
}

/** The part between two times in seconds, unless that is all. */
export function spanOf({ start = 0, end }: { start?: number; end?: number }): Span | undefined {
  if (end !== undefined && end <= start) throw new MediaError('settings', '`end` must be after `start`');
  if (start === 0 && end === undefined) return undefined;
  return { start: Math.round(start * SECOND), stop: end && Math.round(end * SECOND) };
}

/** How long some spans of media that lasts until `end` are together, if that is known. */
export function lengthOf(spans: readonly Span[] = [{ start: 0, stop: undefined }], end = Infinity): number | undefined {
  const length = spans.reduce((sum, { start, stop = end }) => sum + Math.max(0, Math.min(stop, end) - start), 0);
  return length < Infinity ? length : undefined;
}

/** One pass over an input: its parsed streams, each behind a queue, cut to some spans. */
export class Reading {
  /** How far each stream of sound or pictures has come in running time, until it ends. */
  readonly #positions = new Map<SrcPad, number>();
  readonly #extent = { first: Infinity, last: 0 };
  readonly #linked = new WeakSet<Waiting>();
  /** The streams in the order of the file, which need not be that of their pads. */
  #collection: readonly Stream[] = [];
  #duration: number | undefined;
  #isLive = false;

  private constructor(
    readonly pipeline: Pipeline,
    private readonly parser: Element,
    private readonly reader: Reader,
  ) {
    new Lanes(pipeline, parser, {
      needsSizes: reader.needsSizes,
      begin: (streams) => this.#begin(streams),
      extra: async (late) => {
        reader.missed?.(late.stream, 'it begins after the others');
        late.pad.link(await this.drain());
        late.release();
      },
      handedOver: (from, to) => {
        this.#positions.delete(from.pad);
        if (!this.#linked.has(from)) return;
        this.#follow(to);
        reader.handedOver?.(from, to);
      },
    });
    chooseRenditions(pipeline, (stream) => reader.wants?.(stream) ?? true);
    pipeline.bus.on('stream-collection', ({ source, streams }) => {
      if (source === parser || source.parent === parser) this.#collection = streams;
    });
  }

  /** The pipeline is yet to be played. `connect` is called once that has found the streams. */
  static async open(source: Openable, reader: Reader): Promise<Reading> {
    const { pipeline, parser } = await source.open();
    // Until the streams are linked there is no sink, and a pipeline without one would not wait for data.
    const placeholder = await pipeline.runtime.make('fakesink');
    pipeline.add(placeholder);
    const connect = async (streams: readonly Waiting[], reading: Reading): Promise<void> => {
      await reader.connect(streams, reading);
      placeholder.stateLocked = true;
      await placeholder.setState('null');
      pipeline.remove(placeholder);
    };
    return new Reading(pipeline, parser, { ...reader, connect });
  }

  /** Whether the input is still being made: it is captured, or its segments are being published. */
  get isLive(): boolean {
    const seeking = this.parser.srcPads.at(0)?.query({ type: 'seeking', format: 'time' });
    return (this.#isLive ||= this.pipeline.live || seeking?.end !== undefined);
  }

  /** How long the input lasts, if that is known. */
  get inputDuration(): number | undefined {
    return (this.#duration = this.parser.srcPads.at(0)?.query({ type: 'duration', format: 'time' }) ?? this.#duration);
  }

  /** How long what is read lasts, if that is known. */
  get duration(): number | undefined {
    return lengthOf(this.reader.spans, this.inputDuration);
  }

  /** The time from the first packet that has been read to the latest. */
  get elapsed(): number {
    return Math.max(0, this.#extent.last - this.#extent.first);
  }

  /** How far the slowest stream has come. */
  readonly progress = (): Progress => {
    const position = Math.min(...this.#positions.values());
    return { position: position < Infinity ? position : undefined, duration: this.duration };
  };

  /** Adds elements to the running pipeline, linked in a row after `pad`. Gives the pad that they end in, if any. */
  async append(pad: SrcPad, ...elements: (Element | Promise<Element>)[]): Promise<SrcPad> {
    const row = await Promise.all(elements.map(async (element) => element));
    this.pipeline.add(...row);
    for (let i = row.length - 1; i > 0; i--) row[i - 1].link(row[i]);
    for (const element of row.toReversed()) await element.syncStateWithParent();
    if (row.length > 0) pad.link(row[0].sinkPads[0]);
    return row.at(-1)?.srcPads[0] ?? pad;
  }

  /**
   * Adds a decoder for the stream at a pad, which is replaced if its codec changes. Gives the pad of the raw media.
   * `isWhole` says that no packet is skipped, so that a graphics card may be worth opening.
   */
  async decode(pad: SrcPad, isWhole = false): Promise<SrcPad> {
    const { runtime } = this.pipeline;
    const [inlet, outlet] = await Promise.all([runtime.make('identity'), runtime.make('identity')]);
    this.pipeline.add(inlet, outlet);
    await outlet.syncStateWithParent();
    const prefer = (caps: Caps): string | undefined => cardDecoderFor(runtime, caps, this.duration);
    const decoders = new Decoders(this.pipeline, inlet.srcPads[0], outlet, isWhole ? prefer : undefined);
    await decoders.follow(undefined);
    inlet.srcPads[0].addProbe({ event: (event) => (event.type === 'caps' ? decoders.follow(event.caps) : undefined) });
    await inlet.syncStateWithParent();
    pad.link(inlet.sinkPads[0]);
    return outlet.srcPads[0];
  }

  /** So many pads that each give the stream at `pad`, and do not wait for one another. */
  async fork(pad: SrcPad, count: number): Promise<SrcPad[]> {
    if (count < 2) return [pad];
    const { runtime } = this.pipeline;
    const tee = await runtime.make('tee');
    await this.append(pad, tee);
    const pads = [];
    while (pads.length < count)
      pads.push(await this.append(tee.requestPad('src_%u') as SrcPad, runtime.make('queue', BRANCH)));
    return pads;
  }

  /** Adds a sink that drops what it is given. */
  async drain(): Promise<SinkPad> {
    const sink = await this.pipeline.runtime.make('fakesink', { async: false, sync: false });
    this.pipeline.add(sink);
    await sink.syncStateWithParent();
    return sink.sinkPads[0];
  }

  async #begin(found: Waiting[]): Promise<void> {
    const { reader } = this;
    const collection = this.#collection;
    const placeOf = ({ stream }: Waiting): number => collection.findIndex(({ id }) => id === stream.id);
    const streams = found.toSorted((a, b) => placeOf(a) - placeOf(b));
    for (const listed of collection.filter(({ id }) => !found.some(({ stream }) => stream.id === id)))
      if (reader.wants?.(listed) ?? true) reader.missed?.(listed, 'the source offers it as an alternative');
    const limit = reader.spans && this.isLive ? this.#limitFor(reader.spans) : undefined;
    if (reader.spans && !limit) await this.#seekThrough([...reader.spans]);
    await reader.connect(streams, this);
    for (const waiting of streams) {
      if (waiting.pad.peer && waiting.stream.type !== 'text') limit?.watch(waiting.pad);
      if (waiting.pad.peer) this.#follow(waiting);
      else waiting.pad.link(await this.drain());
    }
    for (const { release } of streams) release();
  }

  #limitFor([{ start, stop = Infinity }, ...others]: readonly Span[]): TimeLimit {
    if (start > 0 || others.length > 0)
      throw new MediaError('seek', 'the input is live, so it can be given only an `end`');
    return new TimeLimit(stop, () => this.pipeline.endStream());
  }

  async #seekThrough(spans: Span[]): Promise<void> {
    const duration = this.inputDuration;
    if (spans.some(({ start }) => start >= (duration ?? Infinity)))
      throw new MediaError('seek', `\`start\` is past the end of the input at ${formatTime(duration)}`);
    const seek = async (flush: boolean): Promise<void> => {
      const [span] = spans.splice(0, 1);
      const event = { type: 'seek', format: 'time', ...span, rate: 1, flush, segment: spans.length > 0 } as const;
      if (!(await this.parser.srcPads[0].sendEvent({ ...event, seqnum: nextSeqnum() })))
        throw new MediaError('seek', 'the input cannot seek, which `start` and `end` need', {
          details: { seekable: false },
        });
    };
    this.pipeline.bus.on('segment-done', () => seek(false));
    await seek(true);
  }

  #follow(waiting: Waiting): void {
    const { pad, stream } = waiting;
    this.#linked.add(waiting);
    if (stream.type === 'text') return;
    pad.addProbe({
      buffer: ({ pts, dts = pts }) => {
        const time = pad.segment?.toRunningTime(dts);
        if (time === undefined) return;
        this.#positions.set(pad, time);
        this.#extent.first = Math.min(this.#extent.first, (this.#extent.last = time));
      },
      event: ({ type }) => void (type === 'eos' && this.#positions.delete(pad)),
    });
  }
}
