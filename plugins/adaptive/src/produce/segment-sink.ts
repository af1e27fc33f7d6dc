import { Bin, MAX_INT, MediaError, MILLISECOND, property, SECOND, WallTime } from '@padlink/plugin-sdk';
import type { Element, Pad, SinkPad } from '@padlink/plugin-sdk';
import { Wakeup } from '@padlink/plugin-sdk/net';
import { PieceCollector } from './collectors.js';
import { describe } from './description.js';
import { Inlet } from './inlet.js';
import { Presentation } from './presentation.js';
import { Publisher, type PublisherHost } from './publisher.js';
import type { Rendition } from './rendition.js';
import type { Piece } from './segmenter.js';
import { filesFor, type SegmentStore } from './store.js';

/** A property that is read as a presentation begins. */
export const SETTING = { readAtStart: true } as const;
/** A property that counts segments. */
export const COUNT = { ...SETTING, type: 'int', min: 0, max: MAX_INT } as const;
/** A property that is text, and need not be given. */
export const OPTIONAL = { ...SETTING, type: 'string' } as const;

/** When all streams leave out more than this, the source has been away. */
const OUTAGE = 500 * MILLISECOND;

/** The base of the sinks that write segments and their manifests. */
export abstract class SegmentSink extends Bin {
  @property({ ...SETTING, type: 'number', min: 0.1, max: 86_400, description: 'The seconds from one cut to the next' })
  targetDuration = 15;

  @property({ ...SETTING, type: 'number', min: 0, description: 'The most seconds in a low-latency part; 0 for none' })
  partDuration = 0;

  @property({ ...SETTING, description: 'Ask the encoder for a keyframe at each cut' })
  sendKeyframeRequests = true;

  @property({ ...COUNT, description: 'How many segments are listed; 0 for all' })
  playlistLength = 5;

  @property({ ...COUNT, description: 'How many segments are kept, though never fewer than are listed; 0 for all' })
  maxFiles = 10;

  @property({
    ...SETTING,
    values: ['unspecified', 'event', 'vod'],
    description: 'event and vod list all segments: the one as they come, the other at the end',
  })
  playlistType: 'unspecified' | 'event' | 'vod' = 'unspecified';

  @property({
    ...SETTING,
    type: 'object',
    description: 'Takes the files in place of the disk: { set, delete }, as a Map',
  })
  store: SegmentStore | undefined;

  #run: { readonly publisher: Publisher; readonly stopped: AbortSignal } | undefined;

  #isRebuilding = false;

  /** Throws unless the properties can be met. Says whether manifests follow each segment, also if no input is live. */
  protected abstract prepare(): boolean;

  /** Builds the way of a stream on from its inlet: for the first time, or again after a discontinuity. */
  protected abstract connect(inlet: Inlet, publisher: Publisher, isAgain?: boolean): Promise<void>;

  protected abstract manifests(
    presentation: Presentation,
    ...changes: Parameters<PublisherHost['manifests']>
  ): ReturnType<PublisherHost['manifests']>;

  override get isSink(): boolean {
    return true;
  }

  override get ended(): boolean {
    return !this.#isRebuilding && this.sinks.length > 0 && super.ended;
  }

  /** Whether its manifests can tell of a discontinuity. */
  protected get marksDiscontinuities(): boolean {
    return true;
  }

  /** Whether segments leave the list. */
  protected get slides(): boolean {
    return this.playlistType === 'unspecified' && this.playlistLength > 0;
  }

  protected override padRequested(name: string): SinkPad {
    const pad = this.addGhostPad(name, 'sink');
    const inlet = new Inlet(pad, {
      arrived: () => this.arrived(),
      mayRebuild: () => this.#mayRebuild(),
      interrupted: (time) => this.#interrupted(time),
    });
    this.add(inlet);
    pad.target = inlet.sink;
    const run = this.#run;
    if (!run) return pad;
    inlet.built = this.#build(inlet, run.publisher).catch(
      (error) => void (run.stopped.aborted || this.postError(error)),
    );
    void inlet.syncStateWithParent();
    return pad;
  }

  protected override padReleased(pad: Pad): void {
    const inlet = this.findAll(Inlet).find(({ outer }) => outer === pad);
    if (!inlet) return;
    // What its muxer holds still belongs in the presentation.
    Promise.resolve(this.#run && inlet.sink.sendEvent({ type: 'eos' }))
      .then(() => this.#discard(inlet))
      .catch((error) => this.postError(error));
  }

  protected override async start(stopped: AbortSignal): Promise<void> {
    const { store = filesFor(this), partDuration, targetDuration, playlistType } = this;
    if (typeof store.set !== 'function' || typeof store.delete !== 'function')
      this.refuse('needs a store that has the methods set and delete, as a Map has');
    if (partDuration >= targetDuration) this.refuse('needs a part-duration that is shorter than its target-duration');
    if (partDuration > 0 && playlistType === 'vod') this.refuse('has no use for parts in a playlist of the type vod');
    const isEager = this.prepare();
    const presentation = new Presentation({
      segmentTime: Math.round(targetDuration * SECOND),
      partTime: Math.round(partDuration * SECOND),
      window: this.slides ? this.playlistLength : 0,
      kept: this.maxFiles,
    });
    presentation.grows = playlistType === 'event' || (playlistType === 'unspecified' && (isEager || partDuration > 0));
    const publisher = new Publisher(presentation, {
      store,
      stopped,
      manifests: (...changes) => this.manifests(presentation, ...changes),
      warn: (warning) => this.postWarning(warning),
    });
    this.#run = { publisher, stopped };
    // Any frame prerolls it. To wait for a segment of each stream would need queues that hold a segment of any.
    this.setAwaitingData(true);
    await Promise.all(this.findAll(Inlet).map((inlet) => this.#build(inlet, publisher)));
  }

  protected override async stop(): Promise<void> {
    this.#run = undefined;
    this.#isRebuilding = false;
    await this.#discardWriters();
  }

  /** Called when a stream begins, or ends without having begun. */
  protected arrived(): void {
    this.setAwaitingData(false);
  }

  /** Throws that the sink's properties cannot be met. */
  protected refuse(why: string): never {
    throw new MediaError('settings', `${this.name} ${why}`);
  }

  /** Makes the end of the way of a rendition of sound or pictures, which came in at `pad`. */
  protected collectorFor(publisher: Publisher, rendition: Rendition, pad: SinkPad): PieceCollector {
    return new PieceCollector(publisher, rendition, (first) => {
      rendition.description = describe(pad);
      this.#begin(publisher.presentation, first);
    });
  }

  /** Adds a writer and what follows it, and starts them if the sink is running. */
  protected async plug(writer: Element, collector: Element): Promise<void> {
    this.add(writer, collector);
    writer.link(collector);
    for (const element of [collector, writer]) await element.syncStateWithParent();
  }

  /** Whether the presentation is to follow the wall clock. */
  protected get isLive(): boolean {
    return this.partDuration > 0 || this.sinkPads.some((pad) => pad.queryPeer({ type: 'latency' })?.live);
  }

  #build(inlet: Inlet, publisher: Publisher): Promise<void> {
    inlet.keyframeStep = this.sendKeyframeRequests ? publisher.presentation.layout.segmentTime : 0;
    return this.connect(inlet, publisher);
  }

  #begin(presentation: Presentation, { end }: Piece): void {
    if (presentation.epoch !== undefined || this.playlistType === 'vod' || !this.isLive) return;
    const { clock, baseTime } = this;
    presentation.grows = true;
    presentation.epoch = clock ? WallTime.toDate(clock.toWallTime(baseTime)).getTime() : Date.now() - end / MILLISECOND;
    presentation.lag = clock ? Math.max(0, clock.now() - baseTime - end) : 0;
  }

  #mayRebuild(): boolean {
    const isWhole = this.#run?.publisher.presentation.renditions.every(({ type, ended }) => type !== 'text' && !ended);
    return isWhole === true && this.playlistType !== 'vod' && this.marksDiscontinuities && this.isLive;
  }

  /** A live playlist goes on after a discontinuity, from new writers, so that no segment spans an outage or two formats. */
  #interrupted(resumesAt = Infinity): void {
    const inlets = this.findAll(Inlet);
    const run = this.#run;
    if (!run || this.#isRebuilding || resumesAt - Math.max(...inlets.map(({ endTime = 0 }) => endTime)) <= OUTAGE)
      return;
    if (!this.#mayRebuild()) return;
    this.#isRebuilding = true;
    const rebuilt = this.#rebuild(inlets, run.publisher, run.stopped)
      .catch((error) => void (run.stopped.aborted || this.postError(error)))
      .finally(() => (this.#isRebuilding = false));
    for (const inlet of inlets) void inlet.rebuild(rebuilt);
  }

  async #rebuild(inlets: readonly Inlet[], publisher: Publisher, stopped: AbortSignal): Promise<void> {
    const handedOn = Promise.all(this.findAll(PieceCollector).map((collector) => collector.handOn()));
    const changed = new Wakeup();
    let isDone = false;
    void handedOn.then(() => ((isDone = true), changed.notify()));
    await changed.until(() => isDone, stopped);
    await this.#discardWriters();
    stopped.throwIfAborted();
    publisher.presentation.period++;
    await Promise.all(inlets.map((inlet) => this.connect(inlet, publisher, true)));
  }

  async #discardWriters(): Promise<void> {
    for (const child of [...this.children]) if (!(child instanceof Inlet)) await this.#discard(child);
  }

  async #discard(child: Element): Promise<void> {
    child.stateLocked = true;
    await child.setState('null');
    if (child.parent === this) this.remove(child);
  }
}
