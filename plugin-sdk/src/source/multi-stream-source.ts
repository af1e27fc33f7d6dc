import { setImmediate as nextTurn } from 'node:timers/promises';
import { Element, MediaError, SECOND, Segment } from '@padlink/core';
import type { Answer, EventOf, Flow, MediaBuffer, Query, SeekEvent, Snap, Stream, UpstreamEvent } from '@padlink/core';
import { after, combineFlows, Condition, nextSeqnum, property, streamTypeOf } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import type { StreamOutput } from './stream-output.js';
import { digest } from './digest.js';
import { BACKLOG, SourceOutput } from './source-stream.js';
import type { SourceStream, SourceStreamInit } from './source-stream.js';
import { Streamer } from './streamer.js';

/** How long a stream of sound or pictures may be silent before downstream is told not to wait for it. */
const LONGEST_LAG = 3 * SECOND;

/**
 * The base of sources with several streams, such as a camera's session or the renditions of a film. Declare sometimes
 * pads named `src_%u`, and list the streams with `addStream` in `start`. Each selected stream gets a pad, and its data
 * comes from `read` or is pushed to it. No stream waits for another.
 */
export abstract class MultiStreamSource extends Element {
  readonly #streamer = new Streamer(this, {
    pads: () => this.srcPads,
    step: () => this.#step(),
    wake: () => this.#interrupt(),
    reposition: (seek) => this.#reposition(seek),
  });
  readonly #changed = new Condition();
  #streams: SourceOutput[] = [];
  /** The latest collection that was announced. */
  #collection: readonly Stream[] = [];
  /** The ids that were asked for, once any were. */
  #wanted: readonly string[] | undefined;
  /** The latest seek that was asked for, and the one that the segment is of. */
  #latestSeek: { readonly seqnum: number; readonly done: Promise<boolean>; pending: boolean } | undefined;
  #appliedSeek: SeekEvent | undefined;
  #playing = false;
  /** What `playingChanged` was last told, and that call while it is under way. */
  #toldPlaying = false;
  #telling: Promise<void> | undefined;
  /** A flush has reset running time, and live data must wait for the new base time. */
  #awaitsBaseTime = false;
  /** What turns a live source's own timestamps into those of the segment. All streams share it, and so stay in step. */
  #liveShift: number | undefined;
  #segmentEnded = false;
  #ending = false;
  #failed = false;
  #dropped = 0;

  /** The pushed buffers that were dropped because downstream was too slow. */
  @property({ type: 'int', readOnly: true, description: 'The buffers dropped because downstream was too slow' })
  get dropped(): number {
    return this.#dropped;
  }

  /** Gets a stream ready to give its data from the keyframe before `position`: when selected, and after each seek. */
  protected prepareStream?(stream: SourceStream, position: number, signal: AbortSignal): MaybePromise<void>;

  /** Fetches a stream's next buffer, or returns `undefined` at its end. Without this, call `stream.push`. */
  protected read?(stream: SourceStream, signal: AbortSignal): MaybePromise<MediaBuffer | undefined>;

  /** Called when a stream is no longer selected. */
  protected releaseStream?(stream: SourceStream): void;

  /**
   * Moves all streams to the keyframe that `snap` chooses around `time`, and returns that keyframe's time, or
   * `undefined` if it cannot. A source that has this can seek. Whatever is pushed from this call on must be new data.
   * A source whose data comes at its own pace must make it come `rate` times as fast.
   */
  protected seekTo?(time: number, snap: Snap, signal: AbortSignal, rate: number): MaybePromise<number | undefined>;

  /** Called when the pipeline plays or pauses, once the selected streams are prepared, so that a server can be told. */
  protected playingChanged?(playing: boolean, signal: AbortSignal): MaybePromise<void>;

  /** Takes an event from downstream that is no seek or selection, such as a request for a keyframe. Says whether it did. */
  protected streamEvent?(stream: SourceStream, event: UpstreamEvent): boolean;

  /** The length of the media, if known. */
  protected get duration(): number | undefined {
    return undefined;
  }

  /** Whether `seekTo` can be called now. */
  protected get seekable(): boolean {
    return this.seekTo !== undefined;
  }

  /** For media that is still being made and is not `live`: the times between which it can seek. */
  protected get window(): { readonly start: number; readonly end: number } | undefined {
    return undefined;
  }

  /** Where playing begins. It is asked when the first streams have been listed. */
  protected get firstPosition(): number {
    return 0;
  }

  /** How long after its timestamp a live buffer may arrive. Post `latency` when this changes. */
  protected get latency(): number {
    return 0;
  }

  /** Whether live timestamps are running times already. If not, the first after each pause is taken to be now. */
  protected get stampsRunningTime(): boolean {
    return false;
  }

  /** Where the streams really come from. By default, the `uri` property. */
  protected get streamUri(): string | undefined {
    const declared = this.propertySpecs.some(({ name }) => name === 'uri');
    return declared ? (this.getProperty('uri') as string | undefined) : undefined;
  }

  /** The part of the media that is being played. */
  protected get segment(): Segment {
    return this.#streamer.segment;
  }

  /** Lists a stream, in `start` or later. Unless told otherwise, the source sends one stream of each type. */
  protected addStream({ capsFollow = false, optional = false, ...init }: SourceStreamInit): SourceStream {
    this.runtime.limits.enforce('streams', this.#streams.length + 1);
    const { id = String(this.#streams.length), type = streamTypeOf(init.caps), sparse = type === 'text' } = init;
    if (this.#streams.some((stream) => stream.id === id))
      throw new MediaError('plugin', `${this.name} has two streams with the id "${id}"`);
    const uri = this.streamUri;
    // Muxers and sinks go by the tag.
    const tags = init.language === undefined ? init.tags : { 'language-code': init.language, ...init.tags };
    const groupId = this.#streams.at(0)?.description.groupId ?? nextSeqnum();
    const description = Object.freeze({
      ...init,
      groupId,
      id: `${uri ? digest(uri) : this.path}/${id}`,
      type,
      sparse,
      tags,
    });
    const stream = new SourceOutput(
      id,
      description,
      { capsFollow, optional },
      {
        accepts: () => !this.#ending && (!this.live || this.#playing || this.#awaitsBaseTime),
        now: () => this.#now(),
        dropped: (from, isFirst) => this.#noteDrop(from, isFirst),
        changed: () => this.#changed.notify(),
        fail: (error) => this.#fail(error),
      },
    );
    this.#streams.push(stream);
    this.#changed.notify();
    return stream;
  }

  /** Answers for all streams, also before there are pads. */
  override query<Q extends Query>(query: Q): Answer<Q> {
    return (this.#answer(query) as Answer<Q>) ?? super.query(query);
  }

  /** Takes seeks and selections for all streams. A selection can be sent before the start. */
  override sendEvent(event: UpstreamEvent): MaybePromise<boolean> {
    return this.#event(event, undefined);
  }

  /** Ends every stream after what has arrived of it. */
  override endStream(): void {
    this.#ending = true;
    this.#changed.notify();
  }

  /** Ends the task and all fetches. */
  protected override async halt(): Promise<void> {
    await this.#streamer.halt();
    await this.#jobsDone();
    for (const stream of this.#streams) stream.output = undefined;
  }

  /** Runs the task from PAUSED on. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') this.#reset();
    await super.changeState(transition, signal);
    this.#playing = transition === 'paused-to-playing';
    if (this.#playing) {
      this.#awaitsBaseTime = false;
      this.#liveShift = undefined;
    }
    if (transition === 'paused-to-ready') {
      this.#wanted = undefined;
      this.#reset();
    }
    if (transition === 'ready-to-paused') this.#streamer.start();
    this.#changed.notify();
  }

  #reset(): void {
    this.#streamer.reset(new Segment());
    this.#streams = [];
    this.#collection = [];
    this.#latestSeek = undefined;
    this.#appliedSeek = undefined;
    this.#toldPlaying = false;
    this.#awaitsBaseTime = false;
    this.#segmentEnded = false;
    this.#ending = false;
    this.#failed = false;
  }

  get #selected(): SourceOutput[] {
    return this.#streams.filter(({ selected }) => selected);
  }

  /** How far the slowest stream of sound or pictures has come. */
  get #position(): number {
    const dense = this.#selected.filter(({ description, output }) => !description.sparse && output?.flow === 'ok');
    return dense.length > 0 ? Math.min(...dense.map(({ reached }) => reached)) : this.#streamer.position;
  }

  #now(): number | undefined {
    const advances = this.#playing && !this.#awaitsBaseTime && this.live;
    return advances ? Math.max(0, this.clock ? this.clock.now() - this.baseTime : 0) : undefined;
  }

  #answer(query: Query): Answer<Query> {
    if (query.type === 'uri') return this.streamUri;
    if (query.type === 'formats') return ['time'];
    if (query.type === 'latency') return { live: this.live, min: this.latency, max: this.latency + BACKLOG.time };
    if (query.type === 'seeking')
      return query.format === 'time' ? { seekable: this.seekable, ...this.window } : { seekable: false };
    if (query.type === 'duration' && query.format === 'time') return this.duration;
    return query.type === 'position' && query.format === 'time' ? this.#position : undefined;
  }

  #event(event: UpstreamEvent, from: SourceOutput | undefined): MaybePromise<boolean> {
    switch (event.type) {
      case 'select-streams':
        return this.#select(event, from);
      case 'seek': {
        const possible = this.seekable && event.format === 'time' && (this.live ? event.rate === 1 : event.rate > 0);
        return possible && this.#seek(event);
      }
      case 'flush': {
        const start = this.seekable ? this.#position : 0;
        return (
          this.live && this.#seek({ type: 'seek', format: 'time', start, rate: 1, flush: true, seqnum: event.seqnum })
        );
      }
      case 'reconfigure':
        if (from && this.#isParked(from)) {
          from.interrupt();
          from.ended = false;
          from.restart(this.#position);
          this.#changed.notify();
        }
        return true;
      default:
        return (from && this.streamEvent?.(from, event)) ?? false;
    }
  }

  #seek(seek: SeekEvent): Promise<boolean> {
    const { seqnum } = seek;
    if (seqnum !== this.#latestSeek?.seqnum)
      this.#latestSeek = { seqnum, done: this.#streamer.seek(seek), pending: true };
    this.#changed.notify();
    return this.#latestSeek.done;
  }

  async #reposition(seek: SeekEvent): Promise<number | undefined> {
    this.#interrupt();
    await this.#jobsDone();
    for (const stream of this.#streams) {
      stream.interrupt();
      stream.ended = false;
    }
    this.#awaitsBaseTime ||= seek.flush && this.live;
    const { start, snap } = seek;
    const { signal } = this.#streamer;
    const keyframe = this.seekable
      ? await this.awaitHook('seekTo', this.seekTo?.(start, snap ?? 'before', signal, seek.rate), signal)
      : start;
    for (const stream of this.#selected) stream.restart(keyframe ?? stream.reached);
    if (this.#latestSeek?.seqnum === seek.seqnum) this.#latestSeek.pending = false;
    if (keyframe !== undefined) this.#appliedSeek = seek;
    this.#segmentEnded = false;
    this.#liveShift = undefined;
    if (keyframe === undefined || snap || this.live) return keyframe;
    const { window } = this;
    return window && (start < keyframe || start > window.end) ? keyframe : start;
  }

  #interrupt(): void {
    for (const stream of this.#streams) stream.interrupt();
    this.#changed.notify();
  }

  async #jobsDone(): Promise<void> {
    const jobs = this.#streams.flatMap((stream) => Object.values(stream.jobs));
    for (const job of [this.#telling, ...jobs]) await job;
  }

  /** A consumer can give up only the stream that it receives, as others may be playing the rest. */
  async #select({ ids, position }: EventOf<'select-streams'>, from: SourceOutput | undefined): Promise<boolean> {
    const { segment } = this;
    for (let seek; seek !== this.#latestSeek;) await (seek = this.#latestSeek)?.done;
    const isKnown = (id: string): boolean => this.#streams.some(({ description }) => description.id === id);
    if (ids.length === 0 || (this.#streams.length > 0 && !ids.every(isKnown))) return false;
    this.#wanted = ids;
    if (this.srcPads.length === 0) return true;
    const isWanted = ({ description }: SourceOutput): boolean => ids.includes(description.id);
    const leaving = this.#selected.filter(
      (stream) => !isWanted(stream) && (stream === (from ?? stream) || !stream.output?.pad.peer),
    );
    const arriving = this.#streams.filter((stream) => isWanted(stream) && !stream.selected);
    const isStale = position === undefined || segment !== this.segment;
    const asked = isStale ? this.#position : position - segment.time + segment.start;
    const opened = this.#open(arriving, Math.max(this.segment.start, asked));
    for (const stream of leaving) this.#close(stream);
    await opened;
    return true;
  }

  /** Adds pads, and resolves when downstream has been told what they carry. */
  async #open(streams: readonly SourceOutput[], position: number): Promise<void> {
    if (streams.length === 0) return;
    for (const stream of streams) {
      const answer = <Q extends Query>(query: Q): Answer<Q> => this.#answer(query) as Answer<Q>;
      const queries = {
        uri: answer,
        formats: answer,
        latency: answer,
        seeking: answer,
        duration: answer,
        position: answer,
      };
      this.addSrcPad('src_%u', { queries, event: (event) => this.#event(event, stream) }, (pad) => {
        stream.attach(pad);
        stream.ended = false;
        stream.restart(position);
        pad.store(this.#streamer.segmentEvent);
        pad.store({ type: 'stream-collection', streams: this.#collection });
      });
    }
    this.emit('no-more-pads');
    for (const stream of streams)
      stream.run(
        'send',
        after(stream.jobs.send, () => stream.output?.pad.sendStored()),
      );
    this.#changed.notify();
    for (const stream of streams) await stream.jobs.send;
  }

  #close(stream: SourceOutput): void {
    const pad = stream.output?.pad;
    if (!pad) return;
    stream.interrupt();
    stream.output = undefined;
    if (!stream.finished) void pad.peer?.sendEvent({ type: 'eos' });
    this.removePad(pad);
    this.#changed.notify();
    try {
      this.releaseStream?.(stream);
    } catch (error) {
      this.#fail(error);
    }
  }

  async #announce(): Promise<boolean> {
    const streams = Object.freeze(this.#streams.map(({ description }) => description));
    const start = this.firstPosition;
    if (this.#collection.length === 0 && start > 0) this.#streamer.reset(new Segment({ start, time: start }));
    this.#collection = streams;
    for (const pad of this.srcPads) pad.store({ type: 'stream-collection', streams });
    this.post({ type: 'stream-collection', streams });
    this.emit('streams-listed', streams);
    // Listeners get their turn to select, before anything is fetched.
    await nextTurn();
    const wanted = this.#wanted;
    const isChosen = (stream: SourceOutput): boolean =>
      wanted ? wanted.includes(stream.description.id) : this.#isDefault(stream);
    const chosen = this.#streams.slice(0, streams.length).filter(isChosen);
    if (chosen.length === 0)
      throw new MediaError(
        'not-found',
        `cannot select ${wanted?.join(', ')}: there are only ${streams.map(({ id }) => id).join(', ')}`,
      );
    void this.#open(
      chosen.filter(({ selected }) => !selected),
      this.#position,
    ).catch((error) => this.#fail(error));
    return true;
  }

  #isDefault(stream: SourceOutput): boolean {
    const { type } = stream.description;
    if (stream.traits.optional) return stream.selected;
    const alike = this.#streams.filter(({ description, traits }) => description.type === type && !traits.optional);
    const best = alike.find(({ selected }) => selected) ?? alike.find(({ description }) => description.preferred);
    return type === 'unknown' || stream === (best ?? alike[0]);
  }

  /** Starts whatever can be started, or else waits for a change. The task lasts until a seek, a stop or a failure. */
  #step(): MaybePromise<boolean> {
    if (this.#failed || this.#latestSeek?.pending) return false;
    if (this.#collection.length < this.#streams.length) return this.#announce();
    if (this.#ending && this.#streams.length === 0)
      throw new MediaError('empty', `${this.name} was ended before it had any stream`);
    const selected = this.#selected;
    let progressed = this.#tellPlaying(selected);
    for (const stream of selected) progressed = this.#serve(stream) || progressed;
    if (progressed) return true;
    const flow = combineFlows(selected.map((stream) => this.#flowOf(stream)));
    if (
      flow === 'eos' &&
      this.#appliedSeek?.segment &&
      !this.#segmentEnded &&
      selected.every(({ jobs }) => !jobs.send)
    ) {
      this.#segmentEnded = true;
      return this.#streamer.finish().then(() => true);
    }
    if (flow === 'ok' || flow === 'eos' || selected.length === 0) return this.#changed.wait().then(() => true);
    this.reportFlow(flow);
    return false;
  }

  /** A pad that flushes by itself is being taken away, which is no reason to stop the others. */
  #flowOf({ output, finished }: SourceOutput): Flow {
    const flow = output?.flow ?? 'not-linked';
    if (flow === 'flushing' || (finished && flow === 'ok')) return 'eos';
    return flow === 'eos' && !finished ? 'ok' : flow;
  }

  /** Whether a stream that is fetched on demand has nowhere to go, and waits to be linked. */
  #isParked({ output }: SourceOutput): boolean {
    return this.read !== undefined && !this.live && (output?.flow === 'not-linked' || output?.flow === 'flushing');
  }

  #tellPlaying(selected: readonly SourceOutput[]): boolean {
    if (!this.playingChanged || this.#playing === this.#toldPlaying || this.#telling) return false;
    if (
      selected.length === 0 ||
      selected.some(({ startAt, jobs }) => startAt !== undefined || jobs.prepare !== undefined)
    )
      return false;
    const { signal } = this.#streamer;
    const playing = this.#playing;
    this.#telling = Promise.resolve(this.awaitHook('playingChanged', this.playingChanged(playing, signal), signal))
      .then(
        () => void (this.#toldPlaying = playing),
        (error) => void (signal.aborted || this.#fail(error)),
      )
      .finally(() => {
        this.#telling = undefined;
        this.#changed.notify();
      });
    return true;
  }

  /** Does the next thing for one stream, and says whether there was any. */
  #serve(stream: SourceOutput): boolean {
    const { output, jobs, startAt, signal } = stream;
    if (!output || stream.finished || this.#isParked(stream)) return false;
    if (output.flow === 'error' || output.flow === 'not-negotiated') return false;
    const isHeld = this.live && this.#now() === undefined;
    const isOver = stream.ended || this.#ending || output.flow === 'eos';
    const isFetching = jobs.prepare ?? jobs.read;
    if (!jobs.send && isOver && (stream.isEmpty || output.flow === 'eos')) this.#finish(stream, output);
    else if (!jobs.send && !isHeld && !stream.isEmpty) this.#send(stream, output);
    else if (isFetching || isOver) return false;
    else if (startAt !== undefined) {
      stream.startAt = undefined;
      stream.run('prepare', this.awaitHook('prepareStream', this.prepareStream?.(stream, startAt, signal), signal));
    } else if (this.read && !isHeld && stream.isEmpty) {
      const keep = (buffer: MediaBuffer | undefined): void =>
        signal.aborted ? buffer?.release() : buffer ? stream.enqueue(buffer) : stream.end();
      stream.run('read', after(this.awaitHook('read', this.read(stream, signal), signal, keep), keep));
    } else return false;
    return true;
  }

  #send(stream: SourceOutput, output: StreamOutput): void {
    const arrival = stream.take();
    if (!arrival) return;
    const { buffer, at } = arrival;
    const { segment } = this;
    if (this.live) this.#stamp(buffer, at ?? this.#now() ?? 0);
    const { pts, dts = pts, duration = 0 } = buffer;
    stream.run('send', output.push(buffer, segment));
    if (dts === undefined || stream.description.sparse) return;
    stream.reached = Math.max(stream.reached, (pts ?? dts) + duration);
    this.#streamer.position = Math.max(this.#streamer.position, stream.reached);
    for (const other of this.#streams) {
      // Sound or pictures that are fetched on demand are only slow, and a sink must wait for them.
      const lags = other.description.sparse || ((this.live || !this.read) && dts - other.reached >= LONGEST_LAG);
      if (lags && other.isEmpty && !other.finished && !other.jobs.send)
        other.run('send', other.output?.catchUp(stream.traits.capsFollow ? stream.reached : dts, segment));
    }
  }

  /** Puts a live buffer's times in the segment, where they stand for running time. */
  #stamp(buffer: MediaBuffer, arrival: number): void {
    const { start, base } = this.segment;
    const own = buffer.dts ?? buffer.pts;
    if (own === undefined) return void (buffer.pts = arrival + start - base);
    const shift = start - base + (this.stampsRunningTime ? 0 : (this.#liveShift ??= arrival - own));
    if (buffer.pts !== undefined) buffer.pts += shift;
    if (buffer.dts !== undefined) buffer.dts += shift;
  }

  #finish(stream: SourceOutput, { pad }: StreamOutput): void {
    const { segment, seqnum } = this.#appliedSeek ?? {};
    stream.interrupt();
    stream.ended = true;
    stream.finished = true;
    stream.run(
      'send',
      pad.pushEvent(segment && !this.#ending ? { type: 'stream-group-done' } : { type: 'eos', seqnum }),
    );
  }

  #noteDrop({ id }: SourceOutput, isFirst: boolean): void {
    this.#dropped++;
    if (!isFirst) return;
    const text = `downstream is too slow for the stream "${id}" of ${this.name}, so its oldest data is dropped`;
    this.postWarning(new MediaError('read', text, { details: { fact: 'data', stream: id, dropped: this.#dropped } }));
  }

  #fail(error: unknown): void {
    this.#failed = true;
    this.postError(error);
    this.#changed.notify();
  }
}
