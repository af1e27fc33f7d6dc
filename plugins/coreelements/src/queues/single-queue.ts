import { Condition, isSticky, MediaBuffer, Task } from '@padlink/plugin-sdk';
import type {
  Answer,
  DownstreamEvent,
  Flow,
  FlowResult,
  Latency,
  MaybePromise,
  SinkPad,
  SinkPadOptions,
  SrcPad,
  SrcPadOptions,
  UpstreamEvent,
} from '@padlink/plugin-sdk';
import { Backlog } from './backlog.js';
import type { Item, Level, Limits } from './backlog.js';

/** What to do with arriving data: take it, hold up the sender, drop it, or drop the oldest data to make room. */
export type Admission = 'take' | 'wait' | 'drop' | 'displace';

/** What an element decides for its queues. */
export interface QueuePolicy {
  addSinkPad(options: SinkPadOptions): SinkPad;
  /** The element tells of the pad when it is added, so `adopt` must be called before. */
  addSrcPad(options: SrcPadOptions, adopt: (pad: SrcPad) => void): void;
  admit(queue: SingleQueue): Admission;
  /** Whether the oldest item of a queue that is not linked may go out, most likely to be lost. */
  mayDiscard(queue: SingleQueue): boolean;
  /** The levels at which a queue counts as full. */
  limits(): Limits;
  /** Whether a full queue drops data in place of holding up the sender. */
  leaks?(): boolean;
  /** Called with each buffer that is dropped for lack of room. */
  dropped?(buffer: MediaBuffer): void;
  /** A number that grows with each item. */
  nextId(): number;
  /** Called when a queue's level has fallen, or its flow has changed, or its input has ended. */
  changed(queue: SingleQueue): void;
  /** Called when bytes have entered or left a queue, and with neither when it has run dry. */
  moved?(entered: number, left: number): void;
}

/** The queue of one stream: a sink pad, a backlog, and a task that empties it into a source pad. */
export class SingleQueue {
  readonly backlog = new Backlog();
  readonly sink: SinkPad;
  src!: SrcPad;
  /** What downstream answered last. Upstream hears it with its next buffer. */
  flow: Flow = 'ok';
  /** Upstream has sent all that it has, and so will not hear of a failure. */
  ended = false;
  /** The level below which buffers wait, if there is one. */
  threshold: Level | undefined = undefined;
  readonly #policy: QueuePolicy;
  /** How many wait for it to be empty. */
  #drains = 0;
  readonly #room = new Condition();
  readonly #work = new Condition();
  readonly #task: Task;
  /** The task has nothing to do, and no push is under way. */
  #idle = true;
  readonly #drained = new Condition();
  /** Segments and streams that are still queued. An EOS answer from before them does not concern upstream. */
  #queuedStarts = 0;
  /** The last buffer went out to no peer. */
  #lostOutput = false;

  constructor(policy: QueuePolicy) {
    this.#policy = policy;
    this.sink = policy.addSinkPad({
      proxyCaps: true,
      across: () => (this.src ? [this.src] : []),
      capsFor: (taken) => taken,
      chain: (buffer) => this.#offer(buffer),
      event: (event) => this.#sinkEvent(event),
      queries: { drain: () => this.#drain(), buffering: (query) => this.#reserve() ?? this.sink.forwardQuery(query) },
    });
    const { element } = this.sink;
    this.#task = new Task(
      () => this.#step(),
      (error) => element.postError(error),
      element,
    );
    const options: SrcPadOptions = {
      proxyCaps: true,
      across: () => [this.sink],
      event: (event) => this.#srcEvent(event),
      queries: {
        latency: () => this.#latency(),
        buffering: () => this.#buffering(),
      },
    };
    policy.addSrcPad(options, (pad) => (this.src = pad));
  }

  /** Whether downstream has taken all that it was offered, and waits for more. */
  get starving(): boolean {
    return this.#idle;
  }

  /** Makes both sides look again at what they wait for. */
  wake(): void {
    this.#room.notify();
    this.#work.notify();
    this.#drained.notify();
  }

  /** Has a live pipeline work out its latency again, after a change in how long data may wait here. */
  announceCapacity(): void {
    if (!this.sink.flushing && this.#latency()?.live) this.sink.element.post({ type: 'latency' });
  }

  /** Adds an item whatever the level. */
  enqueue(item: Item): void {
    this.backlog.add(item, this.#policy.nextId());
    this.#task.start();
    this.#work.notify();
    this.#policy.moved?.(item instanceof MediaBuffer ? item.size : 0, 0);
  }

  /** Ends the task and forgets everything. The pads must refuse data by now. */
  async halt(): Promise<void> {
    this.backlog.clear();
    await this.#stopTask();
    this.#reset();
  }

  #offer(item: Item): FlowResult {
    const refusal = this.#refusal();
    const admission = refusal ? undefined : this.#policy.admit(this);
    if (admission === 'take') this.enqueue(item);
    else if (admission === 'wait') return this.#offerLater(item);
    else if (admission) this.#overrun(item, admission);
    else {
      if (item instanceof MediaBuffer) item.release();
      this.backlog.skip();
    }
    return refusal ?? (this.flow === 'not-linked' ? 'not-linked' : 'ok');
  }

  /** Apart from `#offer`, which would otherwise allocate the closure's scope for every buffer. */
  #offerLater(item: Item): Promise<Flow> {
    return this.#room.wait().then(() => this.#offer(item));
  }

  #refusal(): Flow | undefined {
    const { flow } = this;
    if (this.sink.flushing) return 'flushing';
    return flow === 'ok' || flow === 'not-linked' || (flow === 'eos' && this.#queuedStarts > 0) ? undefined : flow;
  }

  #overrun(item: Item, admission: 'drop' | 'displace'): void {
    const { backlog } = this;
    if (admission === 'drop' && !backlog.mustKeep(item)) {
      backlog.skip();
      return this.#drop(item);
    }
    while (this.#policy.admit(this) === 'displace') {
      const oldest = backlog.dropOldest();
      if (!oldest) break;
      this.#drop(oldest);
    }
    this.enqueue(item);
  }

  #drop(item: Item): void {
    if (!(item instanceof MediaBuffer)) return;
    this.#policy.dropped?.(item);
    item.release();
  }

  #sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    switch (event.type) {
      case 'flush-start':
        void this.#stopTask();
        return this.src.pushEvent(event);
      case 'flush-stop':
        return this.#finishFlush(event);
      case 'gap': {
        const flow = this.#offer(event);
        return typeof flow === 'string' || flow.then(() => true);
      }
      case 'stream-start':
      case 'segment':
        this.#queuedStarts++;
        this.ended = false;
        if (event.type === 'stream-start' && this.flow !== 'eos') this.flow = 'ok';
        break;
      case 'eos':
      case 'segment-done':
        this.ended = true;
    }
    this.enqueue(event);
    if (this.ended) this.#policy.changed(this);
    return true;
  }

  async #finishFlush(event: DownstreamEvent): Promise<boolean> {
    await this.#stopTask();
    // Upstream will not send sticky events again. The pad forgets those that do not outlast a flush.
    for (const queued of this.backlog.clear()) if (isSticky(queued)) this.src.store(queued);
    this.#reset();
    return this.src.pushEvent(event);
  }

  #srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'reconfigure' && this.flow !== 'eos' && this.flow !== 'error') this.#setFlow('ok');
    return this.src.forward(event);
  }

  async #drain(): Promise<void> {
    this.#drains++;
    if (this.threshold) this.#work.notify();
    while (!(this.#idle && this.backlog.isEmpty) && !this.sink.flushing && this.flow === 'ok')
      await this.#drained.wait();
    this.#drains--;
    await this.src.queryPeer({ type: 'drain' });
  }

  /** A queue upstream that buffers the source knows better. */
  #buffering(): Answer<{ type: 'buffering' }> {
    const upstream = this.sink.queryPeer({ type: 'buffering' });
    return upstream?.mode ? upstream : { percent: this.backlog.percentOf(this.#policy.limits()) };
  }

  /** A threshold gives way when nothing more can come. */
  #isBelow({ buffers, bytes, time }: Level): boolean {
    const { backlog } = this;
    if (this.ended || this.#drains > 0 || !backlog.awaitsMore || backlog.fills(this.#policy.limits())) return false;
    return backlog.buffers < buffers || backlog.bytes < bytes || backlog.time < time;
  }

  /** Tells a queue upstream that playback has something to go on with. */
  #reserve(): { percent: number } | undefined {
    const isFed = !this.#idle && this.flow === 'ok' && !this.sink.flushing && !this.sink.stream?.sparse;
    return isFed ? { percent: this.backlog.percentOf(this.#policy.limits()) } : undefined;
  }

  #latency(): Latency | undefined {
    const upstream = this.sink.queryPeer({ type: 'latency' });
    if (!upstream) return undefined;
    // Behind a leaky queue nothing backs up, so what upstream could hold is of no use.
    const before = this.#policy.leaks?.() ? upstream.min : upstream.max;
    const capacity = this.#policy.limits().maxSizeTime || Infinity;
    const held = upstream.live ? Math.min(this.threshold?.time ?? 0, capacity) : 0;
    return { ...upstream, min: upstream.min + held, max: before + capacity };
  }

  /** Waking only settles a promise, so each side runs until it must wait, and items cross in batches. */
  #step(): MaybePromise<boolean> {
    const { threshold } = this;
    const waits = this.flow === 'not-linked' ? !this.#policy.mayDiscard(this) : threshold && this.#isBelow(threshold);
    const item = waits ? undefined : this.backlog.take();
    this.#idle = item === undefined;
    this.#policy.moved?.(0, item instanceof MediaBuffer ? item.size : 0);
    if (item === undefined) {
      this.#drained.notify();
      return this.#work.wait().then(() => true);
    }
    this.#room.notify();
    this.#policy.changed(this);
    if (!(item instanceof MediaBuffer)) return this.#pushEvent(item);
    if (this.flow !== 'ok' && this.flow !== 'not-linked') {
      item.release();
      return true;
    }
    if (this.#lostOutput) {
      item.discont = true;
      this.#lostOutput = false;
    }
    const flow = this.src.push(item);
    return typeof flow === 'string' ? this.#pushed(flow) : flow.then(this.#pushed);
  }

  readonly #pushed = (flow: Flow): true => {
    if (flow === 'not-linked') this.#lostOutput = true;
    this.#setFlow(flow);
    return true;
  };

  #pushEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'stream-start' || event.type === 'segment') {
      this.#queuedStarts--;
      if (this.flow === 'eos') this.#setFlow('ok');
    }
    const accepted = this.src.pushEvent(event);
    return typeof accepted === 'boolean' || accepted.then(() => true);
  }

  #setFlow(flow: Flow): void {
    if (flow === this.flow) return;
    this.flow = flow;
    this.wake();
    this.#policy.changed(this);
  }

  #stopTask(): Promise<void> {
    this.wake();
    return this.#task.stop();
  }

  #reset(): void {
    this.flow = 'ok';
    this.#queuedStarts = 0;
    this.#idle = true;
    this.ended = false;
    this.#lostOutput = false;
  }
}
