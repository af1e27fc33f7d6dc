import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Bin, element, MediaError, property, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import type {
  Answer,
  Element,
  MaybePromise,
  Message,
  Pad,
  Query,
  Transition,
  UpstreamEvent,
} from '@padlink/plugin-sdk';
import { collectionAt } from '../collection.js';
import { discard, empty, endDownstream, holdWhile, STREAM_PADS } from '../dynamic-bin.js';
import { ParseBin } from '../parsebin/parsebin.js';
import { BufferingLevel } from './buffering.js';
import { isNetwork, Redirects } from './redirects.js';

/** What one pad of the source leads through, and out of. */
interface Branch {
  queue?: Element;
  /** The ghost pad, or the input of the parsebin. */
  end?: Pad;
  /** The source can be asked for the stream again, so one that it takes away was deselected. */
  readonly isSelectable: boolean;
}

/** The source that the registry has for a URI, with a buffer for each of its pads if it reads the network on demand. */
@element({
  name: 'urisourcebin',
  klass: 'Generic/Bin/Source',
  description: 'Reads and buffers a URI',
  pads: STREAM_PADS,
})
export class UriSourceBin extends Bin {
  @property({ type: 'string', readAtStart: true, description: 'What to read, such as https://example.com/song.flac' })
  uri: string | undefined;

  @property({ type: 'element', readOnly: true, description: 'The element that reads the URI' })
  source: Element | undefined;

  @property({ description: 'Buffer a network source that is not live, and post buffering messages' })
  useBuffering = true;

  @property({ type: 'int', min: -1, description: 'The bytes to buffer for each stream; -1 for the usual amount' })
  bufferSize = -1;

  @property({ type: 'int', min: -1, description: 'The nanoseconds to buffer for each stream; -1 for the usual amount' })
  bufferDuration = -1;

  @property({ min: 0, max: 1, description: 'The share of a buffer below which buffering starts' })
  lowWatermark = 0.01;

  @property({ min: 0, max: 1, description: 'The share of a buffer at which buffering ends' })
  highWatermark = 0.99;

  @property({ description: 'Keep all of a network file in a temporary file, so that nothing is fetched twice' })
  download = false;

  @property({
    type: 'int',
    min: 0,
    description: 'The bytes of a network stream to go on reading while paused; 0 for no ring',
  })
  ringBufferMaxSize = 0;

  @property({ description: 'Give elementary streams, as parsebin does' })
  parseStreams = false;

  /** @internal Called when the source has added a pad, which takes a while to become one of the bin's. */
  _onPadComing: (() => void) | undefined;
  readonly #branches = new Map<Pad, Branch>();
  #parser: ParseBin | undefined;
  #level: BufferingLevel | undefined;
  #sourceIsComplete = false;
  #wasComplete = false;
  #run: { readonly redirects: Redirects; readonly signal: AbortSignal } | undefined;
  /** While a source is being started, it is that work which goes on to another. */
  #opening: Promise<void> | undefined;
  /** The redirects that were followed, and the elements that were given up for them. */
  readonly #past = new WeakSet<Message | Element>();

  /** Answers for the URI, also before there are pads. */
  override query<Q extends Query>(query: Q): Answer<Q> {
    return super.query(query) ?? (query.type === 'uri' ? (this.uri as Answer<Q>) : undefined);
  }

  /** A selection is for the source as a whole, and not for one of its pads. */
  override sendEvent(event: UpstreamEvent): MaybePromise<boolean> {
    return event.type === 'select-streams' ? (this.source?.sendEvent(event) ?? false) : super.sendEvent(event);
  }

  /** @internal Makes the source ahead of the start. */
  async _makeSource(): Promise<Element> {
    if (this.source) return this.source;
    if (!this.uri) throw new MediaError('settings', `${this.name} has nothing to read; set its uri`);
    const source = await this.runtime.makeForUri(this.#run?.redirects.uri ?? this.uri);
    this.source = source;
    this.emit('source-setup', source);
    return source;
  }

  /** @internal Reads from where a redirect leads, in the place of the present source. */
  _follow(message: Message & { type: 'redirect' }): void {
    const run = this.#run;
    if (!message.alternatives || !run || run.signal.aborted || this.#past.has(message)) return;
    this.#past.add(message);
    run.redirects.add(message.entries.map(({ uri }) => uri));
    if (message.source === this.source && this.#opening) return;
    const left = Promise.all([this.#leaveSource(), this.#opening]);
    const moved = left.then(() => this.#open(run.redirects, run.signal));
    // A pipeline that waits for data must learn that there is none until it plays.
    moved.then(
      () => this.live && this.post({ type: 'latency' }),
      (error) => run.signal.aborted || this.postError(error),
    );
  }

  /** The source starts last and by itself, so that another can take its place. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    await super.changeState(transition, signal);
    if (transition !== 'ready-to-paused' || !this.#run) return;
    try {
      await this.#open(this.#run.redirects, signal);
      signal.throwIfAborted();
    } catch (error) {
      await super.changeState('paused-to-ready', signal);
      throw error;
    }
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    try {
      const source = await this._makeSource();
      this.#run = { redirects: new Redirects(this.runtime, this.uri ?? ''), signal };
      this.#level = new BufferingLevel((report) => this.post(report));
      if (this.parseStreams) await this.#addParser(signal);
      await this.#attach(source, signal);
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  protected override async stop(): Promise<void> {
    await this.#opening;
    await empty(this);
    this.#branches.clear();
    this.#run = undefined;
    this.source = undefined;
    this.#parser = undefined;
  }

  protected override interceptMessage(message: Message): boolean {
    if (message.type === 'redirect') this._follow(message);
    if (message.type === 'error') {
      const hasMore = message.source === this.source && this.#opening && this.#run?.redirects.hasMore;
      return hasMore || this.#past.has(message.source);
    }
    if (message.type === 'stream-collection') return this.#parser !== undefined && message.source !== this.#parser;
    if (message.type !== 'buffering' || message.source === this.source) return false;
    // A source may find that it is live only when it starts.
    if (!this.live) this.#level?.update(message);
    return true;
  }

  #open(redirects: Redirects, signal: AbortSignal): Promise<void> {
    const work = this.#tryInTurn(redirects, signal);
    const opening = (this.#opening = work
      .catch(() => {})
      .then(() => void (this.#opening === opening && (this.#opening = undefined))));
    return work;
  }

  /** Starts the source, or that of the first place that opens if it has been left. */
  async #tryInTurn(redirects: Redirects, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        if (!this.source) redirects.advance();
        const source = await this._makeSource();
        if (source.parent !== this) await this.#attach(source, signal);
        signal.throwIfAborted();
        source.stateLocked = false;
        return void (await source.syncStateWithParent());
      } catch (thrown) {
        if (signal.aborted || !redirects.hasMore) throw thrown;
        const { code, message, details } = MediaError.from(thrown);
        if (!details.redirect) this.postWarning(new MediaError(code, `${message}; trying another place`, { details }));
        await this.#leaveSource();
      }
    }
  }

  /** The pads go at once, so that whatever read them is no longer heard. */
  async #leaveSource(): Promise<void> {
    const branches = [...this.#branches.values()];
    const leaving = [this.source, ...branches.map(({ queue }) => queue)].filter((child) => child !== undefined);
    this.source = undefined;
    this.#branches.clear();
    this.#expectPads();
    for (const child of leaving) this.#past.add(child);
    for (const { end } of branches) this.#takeAway(end);
    await Promise.all(leaving.map(discard));
    for (const child of leaving) this.#level?.forget(child);
  }

  #expectPads(): void {
    this.#sourceIsComplete = false;
    this.#parser?._expectInputs(true);
    this._onPadComing?.();
  }

  #takeAway(end: Pad | undefined): void {
    if (end instanceof SrcPad) this.removePad(end);
    else if (end) this.#parser?.releasePad(end);
  }

  async #attach(source: Element, signal: AbortSignal): Promise<void> {
    const addsPads = source.padTemplates.some((pad) => pad.direction === 'src' && pad.presence === 'sometimes');
    if (!addsPads && source.srcPads.length === 0)
      throw new MediaError('plugin', `${source.factoryName} has no output, so ${this.name} cannot read from it`);
    this.#sourceIsComplete = !addsPads;
    this.#wasComplete = false;
    source.stateLocked = true;
    this.add(source);
    for (const pad of source.srcPads) this.#branches.set(pad, { isSelectable: false });
    for (const pad of source.srcPads) await this.#connect(source, pad, signal);
    source.on('pad-added', (pad) => pad instanceof SrcPad && !signal.aborted && this.#add(source, pad, signal));
    source.on('pad-removed', (pad) => signal.aborted || this.#remove(pad, signal));
    source.on('no-more-pads', () => {
      this.#sourceIsComplete = true;
      this.#checkComplete();
    });
  }

  async #addParser(signal: AbortSignal): Promise<void> {
    const parser = await this.runtime.make(ParseBin);
    const ghosts = new WeakMap<Pad, SrcPad>();
    parser._expectInputs(true);
    parser.on('pad-added', (pad) => pad instanceof SrcPad && ghosts.set(pad, this.addGhostPad('src_%u', pad)));
    parser.on('pad-removed', (pad) => {
      const ghost = ghosts.get(pad);
      if (ghost && !signal.aborted) this.removePad(ghost);
    });
    parser.on('no-more-pads', () => this.emit('no-more-pads'));
    this.add((this.#parser = parser));
  }

  #add(source: Element, pad: SrcPad, signal: AbortSignal): void {
    this.#expectPads();
    this.#branches.set(pad, { isSelectable: collectionAt(pad) !== undefined });
    holdWhile(pad, this, signal, this.#connect(source, pad, signal));
  }

  async #connect(source: Element, pad: SrcPad, signal: AbortSignal): Promise<void> {
    const branch = this.#branches.get(pad);
    const isBuffered =
      (this.useBuffering || this.download || this.ringBufferMaxSize > 0) && isNetwork(source.klass) && !source.live;
    const queue = isBuffered ? await this.#makeQueue(pad) : undefined;
    if (!branch || signal.aborted || !this.#branches.has(pad)) return;
    if (queue) {
      branch.queue = queue;
      if (this.#wasComplete) this.#level?.join(queue);
      this.add(queue);
      await queue.syncStateWithParent();
      if (signal.aborted || !this.#branches.has(pad)) return;
      pad.link(queue.sinkPads[0]);
      // So that whoever is told of the pad can see what it carries.
      for (const event of pad.stickyEvents)
        if (event.type === 'stream-start' || event.type === 'caps') queue.srcPads[0].store(event);
    }
    const output = queue?.srcPads[0] ?? pad;
    const input = this.#parser?.requestPad('sink_%u');
    if (input instanceof SinkPad) output.link(input);
    branch.end = input ?? this.addGhostPad('src_%u', output);
    this.#checkComplete();
  }

  #makeQueue({ stream }: SrcPad): Promise<Element> {
    const { bufferSize, bufferDuration, lowWatermark, highWatermark, ringBufferMaxSize } = this;
    return this.runtime.make('queue2', {
      // Subtitles are mostly absent, which is no reason to pause.
      useBuffering: this.useBuffering && !stream?.sparse,
      lowWatermark,
      highWatermark,
      ...(ringBufferMaxSize > 0 && { ringBufferMaxSize }),
      ...(bufferSize >= 0 && { maxSizeBytes: bufferSize }),
      ...(bufferDuration >= 0 && { maxSizeTime: bufferDuration, maxSizeBuffers: 0 }),
      ...(this.download && { tempTemplate: join(tmpdir(), 'padlink-XXXXXX') }),
    });
  }

  #checkComplete(): void {
    if (!this.#sourceIsComplete || [...this.#branches.values()].some(({ end }) => !end)) return;
    this.#wasComplete = true;
    if (this.#parser) this.#parser._expectInputs(false);
    else this.emit('no-more-pads');
  }

  /** What is buffered of a stream that has ended still plays, and that of one which was deselected does not. */
  async #remove(pad: Pad, signal: AbortSignal): Promise<void> {
    const branch = this.#branches.get(pad);
    if (!branch) return;
    this.#branches.delete(pad);
    const { queue, end, isSelectable } = branch;
    if (queue) this.#level?.forget(queue);
    if (!end) this.#checkComplete();
    if (queue && end && !isSelectable) await queue.sinkPads[0].query({ type: 'drain' });
    if (signal.aborted) return;
    if (end instanceof SrcPad) endDownstream(end);
    this.#takeAway(end);
    await discard(queue);
  }
}
