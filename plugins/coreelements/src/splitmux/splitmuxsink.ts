import {
  all,
  after,
  Bin,
  Caps,
  Condition,
  element,
  MAX_INT,
  MediaError,
  property,
  streamTypeOf,
} from '@padlink/plugin-sdk';
import type {
  Answer,
  DownstreamEvent,
  Element,
  MaybePromise,
  Pad,
  Query,
  SinkPad,
  Transition,
  UpstreamEvent,
} from '@padlink/plugin-sdk';
import { FileSink } from '../io/sinks.js';
import { FilePattern } from '../files/pattern.js';
import { Splitter, type Item } from './splitter.js';
import { KeyframeRequests } from './keyframe-requests.js';
import { EventListener, Interleaver } from './interleaver.js';
import { streamQueue } from './fragment.js';
import { FragmentWriter } from './fragment-writer.js';

const INPUT = { direction: 'sink', presence: 'request' } as const;

/** Writes streams into a sequence of files, each of which starts at a keyframe and plays by itself. */
@element({
  name: 'splitmuxsink',
  klass: 'Sink/File/Bin/Muxer',
  description: 'Writes a sequence of files, cut at keyframes',
  pads: { video: INPUT, 'audio_%u': INPUT, 'subtitle_%u': INPUT, 'video_aux_%u': INPUT },
})
export class SplitMuxSink extends Bin {
  @property({
    type: 'string',
    readAtStart: true,
    description: 'The pattern of the file names, such as fragment%05d.mp4',
  })
  location: string | undefined;

  @property({ type: 'int', min: 0, description: 'The most nanoseconds in a file; 0 for no limit' })
  maxSizeTime = 0;

  @property({ type: 'int', min: 0, description: 'The most bytes in a file; 0 for no limit' })
  maxSizeBytes = 0;

  @property({ min: 0, max: 1, description: "The share that the container adds to the streams' bytes" })
  muxOverhead = 0.02;

  @property({
    type: 'int',
    min: 0,
    max: MAX_INT,
    description: 'Use the names again after this many files; 0 for never',
  })
  maxFiles = 0;

  @property({ type: 'int', min: 0, max: MAX_INT, description: 'The number of the first file' })
  startIndex = 0;

  @property({ description: 'Ask the encoder for a keyframe every max-size-time' })
  sendKeyframeRequests = false;

  @property({ type: 'element', description: 'The muxer for all files, in place of one from muxer-factory' })
  muxer: Element | undefined;

  @property({ description: 'The name of the muxer to make for each file' })
  muxerFactory = 'mp4mux';

  @property({ type: 'caps', description: 'Properties for each muxer, as in properties,faststart=true' })
  muxerProperties: Caps | undefined;

  @property({
    type: 'element',
    description: 'The sink for all files, in place of a filesink. It is given each location',
  })
  sink: Element | undefined;

  @property({ description: 'Begin the next file while the last is being finished. It needs muxer-factory' })
  asyncFinalize = false;

  readonly #interleaver = new Interleaver();
  #splitter = new Splitter(this);
  #accepted = Caps.ANY;
  #writer: FragmentWriter | undefined;
  readonly #changed = new Condition();
  #isPrerolling = false;
  #isPlaying = false;
  #keyframes = new KeyframeRequests();
  #position: number | undefined;
  #ended = false;
  #stopped = AbortSignal.abort();

  constructor() {
    super();
    this.#interleaver.host = {
      acceptedCaps: () => this.#accepted,
      take: (item) => this.#take(item),
      finish: () => this.#finish(),
    };
    const listener = new EventListener((event) => this.#event(event));
    this.add(this.#interleaver, listener);
    this.#interleaver.link(listener);
  }

  override get isSink(): boolean {
    return true;
  }

  override get ended(): boolean {
    return this.#ended;
  }

  override query<Q extends Query>(query: Q): Answer<Q> {
    if (query.type === 'position' && query.format === 'time') return this.#position as Answer<Q>;
    return query.type === 'latency' ? undefined : this.sinkPads.at(0)?.queryPeer(query);
  }

  override sendEvent(event: UpstreamEvent): MaybePromise<boolean> {
    return after(all(this.sinkPads.map((pad) => pad.pushEvent(event))), (handled) => handled.includes(true));
  }

  protected override padRequested(name: string): SinkPad {
    const pad = this.addGhostPad(name, 'sink');
    const queue = streamQueue(pad.name);
    this.add(queue);
    const input = this.#interleaver.addInput();
    queue.srcPads[0].link(input);
    pad.target = queue.sinkPads[0];
    // Before any data, as an encoder takes in many pictures before it gives out its first.
    queue.srcPads[0].addProbe({
      event: (event) =>
        void (event.type === 'stream-start' && event.stream.type === 'video' && this.#requestKeyframes(input, 0)),
    });
    if (this.state !== 'null') void queue.syncStateWithParent();
    return pad;
  }

  protected override padReleased(pad: Pad): void {
    const queue = this.get(pad.name);
    const input = queue.srcPads[0].peer;
    if (input) this.#interleaver.releasePad(input);
    this.remove(queue);
    void queue.setState('null');
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const pattern = new FilePattern(this.name, this.location);
    this.#checkSettings(pattern);
    this.#accepted = this.#checkInputs(await this.#makeMuxer());
    this.#stopped = signal;
    signal.addEventListener('abort', () => this.#changed.notify());
    this.#writer = new FragmentWriter({
      bin: this,
      stopped: signal,
      inputs: () => this.#interleaver.inputs,
      makeMuxer: () => this.#makeMuxer(),
      makeSink: () => this.sink ?? new FileSink(),
      locationOf: (index) => pattern.at(this.startIndex + (this.maxFiles > 0 ? index % this.maxFiles : index)),
      waitsForEarlier: (index) => !this.asyncFinalize || (this.maxFiles > 0 && index >= this.maxFiles),
    });
    this.#restart();
  }

  protected override async stop(): Promise<void> {
    await this.#endFragment();
    this.#ended = false;
  }

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    this.#isPlaying = false;
    await super.changeState(transition, signal);
    this.#isPlaying = transition === 'paused-to-playing';
    this.#changed.notify();
  }

  #checkSettings({ numbered }: FilePattern): void {
    const { name, muxer, sink, asyncFinalize } = this;
    const refuse = (text: string): never => {
      throw new MediaError('settings', text);
    };
    if (!numbered && this.maxSizeTime + this.maxSizeBytes > 0)
      refuse(`each file of ${name} would replace the last; put a number such as %05d in its location`);
    if (muxer && asyncFinalize)
      refuse(`with async-finalize, ${name} needs a muxer for each file; set muxer-factory in place of muxer`);
    if (sink && asyncFinalize) refuse(`with async-finalize, ${name} needs a sink for each file; leave sink unset`);
    if (sink && !sink.propertySpecs.some((spec) => spec.name === 'location'))
      refuse(`the sink of ${name} must have a location property, as filesink has`);
  }

  /** Gives the formats that a muxer takes, and throws if an input can have none of them. */
  #checkInputs({ padTemplates, factoryName }: Element): Caps {
    const inputs = padTemplates.filter(({ direction }) => direction === 'sink');
    const accepted = inputs.reduce((sum, { caps }) => sum.union(caps), Caps.EMPTY);
    const refused = this.sinkPads.find(({ peer }) => peer?.template.caps.canIntersect(accepted) === false)?.peer;
    if (!refused) return accepted;
    const text = `${factoryName} in ${this.name} cannot hold the ${refused.template.caps.summary()} of ${refused.element.name}`;
    throw new MediaError('negotiation', `${text}; encode it otherwise, or set muxer-factory, as to matroskamux`);
  }

  async #makeMuxer(): Promise<Element> {
    const muxer = this.muxer ?? (await this.runtime.make(this.muxerFactory));
    if (muxer.propertySpecs.some(({ name }) => name === 'offset-to-zero')) muxer.set({ offsetToZero: true });
    for (const [field, value] of this.muxerProperties?.structures[0]?.fields ?? [])
      muxer.set({ [field]: value.valueOf() });
    return muxer;
  }

  #requestKeyframes(pad: SinkPad, now: number): void {
    if (this.sendKeyframeRequests && this.maxSizeTime > 0) this.#keyframes.request(pad, now, this.maxSizeTime);
  }

  /** Prerolls by waiting for PLAYING. Says whether the stream of `splitter` still goes on then. */
  async #whenPlaying(splitter: Splitter): Promise<boolean> {
    if (this.#isPrerolling) this.post({ type: 'stream-start' });
    this.setAwaitingData((this.#isPrerolling = false));
    while (!this.#isPlaying && this.#goesOn(splitter)) await this.#changed.wait();
    return this.#goesOn(splitter);
  }

  #goesOn(splitter: Splitter): boolean {
    return splitter === this.#splitter && !this.#stopped.aborted;
  }

  async #take(item: Item): Promise<void> {
    const splitter = this.#splitter;
    const { input, isReference, time, segment, buffer } = item;
    if (!(await this.#whenPlaying(splitter))) return buffer.release();
    if (isReference) {
      if (item.caps && streamTypeOf(item.caps) === 'video') this.#requestKeyframes(input.pad, Math.max(0, time));
      this.#position = segment.toStreamTime(buffer.pts) ?? this.#position;
    }
    await this.#writer?.write(splitter.push(item));
  }

  /** Writes what is held, and ends the file. What comes next begins another. */
  async #endFragment(): Promise<void> {
    void this.#writer?.write(this.#splitter.drain());
    this.#splitter = new Splitter(this);
    this.#changed.notify();
    await this.#writer?.close();
  }

  async #finish(): Promise<void> {
    if (!(await this.#whenPlaying(this.#splitter))) return;
    const ending = this.#endFragment();
    const splitter = this.#splitter;
    await ending;
    this.#ended = this.#goesOn(splitter);
    if (this.#ended) this.post({ type: 'eos' });
  }

  #event(event: DownstreamEvent): boolean {
    if (event.type === 'flush-stop') this.post({ type: 'reset-time' }, event.seqnum);
    if (event.type !== 'flush-start') return true;
    void this.#endFragment();
    this.#restart();
    return true;
  }

  #restart(): void {
    this.#position = undefined;
    this.#ended = false;
    this.#keyframes = new KeyframeRequests();
    this.setAwaitingData((this.#isPrerolling = true));
  }
}
