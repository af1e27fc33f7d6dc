import { SECOND } from '@padlink/core';
import type { Caps, MediaBuffer, SrcPad, Stream, Tags } from '@padlink/core';
import type { MaybePromise } from '@padlink/core/plugin';
import { StreamOutput } from './stream-output.js';

/** What a `MultiStreamSource` says about a stream. The `id` need only be unique in the source. */
export interface SourceStreamInit extends Partial<Stream> {
  /** The format on the pad: an elementary stream, or a container. For a container, give the `type` of what it holds. */
  readonly caps: Caps;
  /** `caps` only describe the stream. The pad has no format until `setCaps`, which must come before the first buffer. */
  readonly capsFollow?: boolean;
  /** It is sent only if it is selected by its id. */
  readonly optional?: boolean;
}

/** One stream of a `MultiStreamSource`. */
export interface SourceStream {
  /** The `id` that `addStream` was given, or else the stream's number. */
  readonly id: string;
  /** Whether the stream is wanted, and so has a pad. */
  readonly selected: boolean;
  /** What has been pushed and waits for downstream: its bytes, and the time from its first timestamp to its last. */
  readonly backlog: { readonly bytes: number; readonly time: number };
  /** Takes over a buffer that has arrived by itself. This never waits: when too many do, the oldest are dropped. */
  push(buffer: MediaBuffer): void;
  /** Ends the stream after the buffers that were pushed. */
  end(): void;
  /** Changes the format, from the next buffer on. */
  setCaps(caps: Caps): void;
  /** Replaces the tags, from the next buffer on. */
  setTags(tags: Tags): void;
}

/** What a stream needs of its source. */
export interface StreamHost {
  /** Whether pushed buffers are of use now. */
  accepts(): boolean;
  /** The running time, if that is advancing. */
  now(): number | undefined;
  /** A buffer was dropped. `isFirst` says that none was since the backlog was last empty. */
  dropped(stream: SourceOutput, isFirst: boolean): void;
  changed(): void;
  fail(error: unknown): void;
}

/** A buffer that waits for its pad, with the running time of its arrival and the format and tags that it came under. */
interface Arrival {
  readonly buffer: MediaBuffer;
  readonly at: number | undefined;
  readonly caps: Caps;
  readonly tags: Tags | undefined;
}

/** How long, and how many bytes, pushed buffers may wait for a slow consumer. */
export const BACKLOG = { time: 2 * SECOND, bytes: 16 * 1024 * 1024 };
/** What a buffer is taken to cost beyond its bytes, so that the limit also bounds tiny ones. */
const BUFFER_OVERHEAD = 256;

/** A stream's way out of its source: a bounded backlog, and at most one fetch and one push under way. */
export class SourceOutput implements SourceStream {
  /** Set while the stream is selected. */
  output: StreamOutput | undefined;
  /** The position that the subclass is yet to prepare the stream for. */
  startAt: number | undefined;
  /** The timestamp up to which data has gone out. */
  reached = 0;
  /** No more buffers will arrive. */
  ended = false;
  /** Downstream was told of the end. */
  finished = false;
  readonly jobs: Record<'prepare' | 'read' | 'send', Promise<void> | undefined> = {
    prepare: undefined,
    read: undefined,
    send: undefined,
  };

  readonly #host: StreamHost;
  #interrupter = new AbortController();
  #backlog: Arrival[] = [];
  #bytes = 0;
  #overflowing = false;
  #lost = false;
  #caps: Caps;
  #tags: Tags | undefined;
  /** The pad keeps its own caps when it is given equal ones, and comparing those for each buffer is slow. */
  #sentCaps: Caps | undefined;
  #sentTags: Tags | undefined;

  constructor(
    readonly id: string,
    readonly description: Stream & SourceStreamInit,
    readonly traits: Pick<SourceStreamInit, 'capsFollow' | 'optional'>,
    host: StreamHost,
  ) {
    this.#host = host;
    this.#caps = description.caps;
    this.#tags = description.tags;
  }

  get selected(): boolean {
    return this.output !== undefined;
  }

  get backlog(): SourceStream['backlog'] {
    const [first, last] = [0, -1].map((place) => this.#backlog.at(place)?.buffer.pts ?? 0);
    return { bytes: this.#bytes, time: last - first };
  }

  get isEmpty(): boolean {
    return this.#backlog.length === 0;
  }

  /** Aborts when what is being fetched is no longer wanted. */
  get signal(): AbortSignal {
    return this.#interrupter.signal;
  }

  push(buffer: MediaBuffer): void {
    if (!this.selected || this.ended || !this.#host.accepts()) {
      this.#lost = true;
      return buffer.release();
    }
    this.enqueue(buffer);
    const latest = this.#host.now() ?? 0;
    const isFull = (): boolean =>
      this.#bytes > BACKLOG.bytes || latest - (this.#backlog[0].at ?? latest) > BACKLOG.time;
    while (this.#backlog.length > 1 && isFull()) {
      this.#shift()?.buffer.release();
      this.#backlog[0].buffer.discont = true;
      this.#host.dropped(this, !this.#overflowing);
      this.#overflowing = true;
    }
  }

  end(): void {
    this.ended = true;
    this.#host.changed();
  }

  setCaps(caps: Caps): void {
    this.#caps = caps;
  }

  setTags(tags: Tags): void {
    this.#tags = tags;
  }

  /** Adds a buffer whatever the level. */
  enqueue(buffer: MediaBuffer): void {
    buffer.discont ||= this.#lost;
    this.#lost = false;
    this.#backlog.push({ buffer, at: this.#host.now(), caps: this.#caps, tags: this.#tags });
    this.#bytes += buffer.size + BUFFER_OVERHEAD;
    this.#host.changed();
  }

  /** The oldest buffer, after a change of format or tags has been stored on the pad. */
  take(): Arrival | undefined {
    const arrival = this.#shift();
    if (this.isEmpty) this.#overflowing = false;
    if (!arrival) return undefined;
    if (arrival.caps !== this.#sentCaps) this.output?.setCaps((this.#sentCaps = arrival.caps));
    if (arrival.tags && arrival.tags !== this.#sentTags) this.output?.setTags((this.#sentTags = arrival.tags));
    return arrival;
  }

  /** Gives the stream a pad. */
  attach(pad: SrcPad): void {
    this.#sentCaps = undefined;
    this.output = new StreamOutput(pad, this.description.sparse ?? false, this.#tags);
    this.#sentTags = this.#tags;
    pad.store({ type: 'stream-start', stream: this.description });
    if (!this.traits.capsFollow) pad.store({ type: 'caps', caps: this.#caps });
    if (this.#tags) this.output.setTags(this.#tags);
  }

  /** Gives up the fetch under way, and forgets the backlog. */
  interrupt(): void {
    this.#interrupter.abort();
    for (const { buffer } of this.#backlog.splice(0)) buffer.release();
    this.#bytes = 0;
  }

  /** Has the stream begin anew at a position. */
  restart(position: number): void {
    this.#interrupter.abort();
    this.#interrupter = new AbortController();
    this.output?.restart();
    this.startAt = this.reached = position;
    this.finished = false;
  }

  /** Notes work as under way for as long as it has to wait. A failure after `signal` has aborted is none. */
  run(job: keyof SourceOutput['jobs'], work: MaybePromise<unknown>): void {
    if (!(work instanceof Promise)) return;
    const { signal } = this;
    this.jobs[job] = work
      .catch((error) => signal.aborted || this.#host.fail(error))
      .then(() => {
        this.jobs[job] = undefined;
        this.#host.changed();
      });
  }

  #shift(): Arrival | undefined {
    const arrival = this.#backlog.shift();
    if (arrival) this.#bytes -= arrival.buffer.size + BUFFER_OVERHEAD;
    return arrival;
  }
}
