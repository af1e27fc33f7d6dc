import { Caps, Element, MediaError, Segment, Structure } from '@padlink/core';
import type {
  Allocation,
  DownstreamEvent,
  EventOf,
  Flow,
  FlowResult,
  MediaBuffer,
  SinkPad,
  SrcPad,
  Tags,
} from '@padlink/core';
import { after, CallAbandoned } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { EncoderInput } from './encoder-input.js';
import { KeyframeRequests } from './keyframe-requests.js';
import { Outbox } from './outbox.js';
import { Interrupter } from '../calls/interrupter.js';
import { MetaLedger } from '../meta/ledger.js';
import { LateOutput } from './late-output.js';

/** Fields that encoding leaves as they are, so that what downstream asks of them is asked of upstream. */
const SHARED_FIELDS = ['rate', 'channels', 'width', 'height', 'framerate', 'pixel-aspect-ratio'];

/** Tags that describe how the input had been encoded are untrue of the output. */
function withoutCodecTags(tags: Tags): Tags {
  return Object.fromEntries(Object.entries(tags).filter(([name]) => !/^(audio|video)-codec$|bitrate$/.test(name)));
}

/**
 * The base of audio and video encoders. It passes downstream's limits upstream, clips to the segment, cuts audio into
 * blocks of the codec's size, takes requests for keyframes, and gives packets their times and metadata. The `signal` of a hook aborts at a flush or a stop.
 */
export abstract class Encoder extends Element {
  /** The pads that this base class makes. */
  static override readonly basePads = ['sink', 'src'] as const;

  /** The pad that data enters through. */
  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => (this.#work ? this.#work.then(() => this.#chain(buffer)) : this.#chain(buffer)),
    event: (event) =>
      this.#work && event.type !== 'flush-start'
        ? this.#work.then(() => this.#sinkEvent(event))
        : this.#sinkEvent(event),
    queries: {
      caps: () => this.#inputCaps(),
      allocation: ({ caps = Caps.ANY }) => this.proposeAllocation?.(caps),
      seeking: () => undefined,
      drain: (query) => Promise.resolve(this.#work).then(() => this.sink.forwardQuery(query)),
    },
  });

  /** The pad that data leaves through. */
  protected readonly src: SrcPad = this.addSrcPad('src', {
    event: (event) => (!this.#input.audio && this.#keyframes.take(event)) || this.src.forward(event),
  });

  /** Set it in `configure` to be given interleaved audio in blocks of this many frames. The last may be shorter. */
  protected blockFrames: number | undefined;

  /** While set, upstream makes its next buffer during an `encode` that is `async`. Calls still come one at a time. */
  protected concurrent = false;

  /**
   * While set, a segment that follows another without a flush continues the same stream: there is no `drain`, and its
   * times are moved into the first segment. It is for audio codecs, which pad the end of a stream.
   */
  protected seamless = false;

  readonly #input = new EncoderInput();
  readonly #outbox = new Outbox(this.src);
  readonly #keyframes = new KeyframeRequests();
  /** The encoding that upstream does not wait for, and the flow that it ended in. */
  #work: Promise<void> | undefined;
  #flow: Flow = 'ok';
  readonly #interrupter = new Interrupter();
  readonly #late = new LateOutput(this.src);
  readonly #ledger = new MetaLedger();
  /** How many hooks are running, at whose end the output is sent. */
  #hooks = 0;

  /** Gets ready for a format. `allowed` is what downstream takes. Called again, after `drain`, if the format changes. */
  protected abstract configure(caps: Caps, allowed: Caps, signal: AbortSignal): MaybePromise<void>;

  /** Encodes a picture or a block of audio, which is released afterwards. `keyframe` says that one was asked for. */
  protected abstract encode(buffer: MediaBuffer, keyframe: boolean, signal: AbortSignal): MaybePromise<void>;

  /** The raw formats that can become what downstream takes, where that rules some out, as a profile does. */
  protected inputCapsFor?(allowed: Caps): Caps;

  /** What memory suits it for input in this format, in answer to the `allocation` query. */
  protected proposeAllocation?(caps: Caps): Allocation | undefined;

  /** Outputs what ends a file, after the last `drain`. */
  protected finish?(signal: AbortSignal): MaybePromise<void>;

  /** Whether it wants no more input, as after a snapshot. Upstream is then told that the stream has ended. */
  protected get satisfied(): boolean {
    return false;
  }

  /** Outputs what it still holds, at the end of a stream or segment. More input may follow. */
  protected drain?(signal: AbortSignal): MaybePromise<void>;

  /** Forgets what it holds, at a flush. */
  protected flush?(): MaybePromise<void>;

  /**
   * How long the codec holds its input back.
   *
   * @deprecated Override `heldTime`.
   */
  protected get latency(): number {
    return 0;
  }

  /** What the base class itself holds back. */
  protected override get baseHeldTime(): number {
    return this.latency + (this.#input.audio?.durationOf(this.blockFrames ?? 0) ?? 0);
  }

  /** A buffer may arrive while the one before is still being encoded. */
  protected override get syncsOnArrival(): boolean {
    return false;
  }

  /** Sets the format of the packets that `output` is given from now on. */
  protected setOutputCaps(caps: Caps): void {
    this.#outbox.setCaps(caps);
  }

  /** Hands over a packet, from a hook or later from a callback. Without a `pts`, it gets the times of the oldest input that has had no packet yet. */
  protected output(packet: MediaBuffer): void {
    if (this.#interrupter.signal.aborted || !(this.#hooks > 0 || this.#late.admits())) return packet.release();
    if (!this.#outbox.caps) {
      const error = new MediaError('plugin', `${this.factoryName} must call setOutputCaps before output`);
      if (this.#hooks > 0) throw error;
      return void this.postError(error);
    }
    this.#input.stamp(packet);
    this.#ledger.carry(packet, undefined, true);
    const answer = this.#keyframes.answeredBy(packet);
    if (answer) this.#outbox.add(answer);
    this.#outbox.add(packet);
    if (this.#hooks === 0) void this.#sendLate();
  }

  /** Sends what `output` was given now, and not at the end of the hook. */
  protected sendOutput(): FlowResult {
    return this.#outbox.send();
  }

  /** Ends the waits of the base class. An override must call it. */
  protected override async halt(): Promise<void> {
    await this.#work;
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') this.#interrupter.rearm();
    if (transition === 'paused-to-ready') this.#interrupter.abort();
    await super.changeState(transition, signal);
    if (transition !== 'paused-to-ready') return;
    this.#forget();
    this.#outbox.reset();
  }

  #call(hook: string, call: (signal: AbortSignal) => MaybePromise<void>): MaybePromise<void> {
    const { signal } = this.#interrupter;
    let done: MaybePromise<void> = undefined;
    this.#hooks++;
    try {
      done = this.awaitHook(hook, call(signal), signal);
      return done instanceof Promise ? done.finally(() => this.#hooks--) : done;
    } finally {
      if (!(done instanceof Promise)) this.#hooks--;
    }
  }

  async #sendLate(): Promise<void> {
    // A callback may output several packets, and must not have downstream run inside it.
    await Promise.resolve();
    try {
      const flow = await this.#outbox.send();
      if (flow !== 'ok' && flow !== 'flushing') this.#flow = flow;
    } catch (error) {
      this.postError(error);
      this.#flow = 'error';
    }
  }

  #forget(): void {
    this.#ledger.clear();
    this.#late.isFed = false;
    this.#input.reset();
    this.#keyframes.clear();
    this.#outbox.discard();
    this.#flow = 'ok';
  }

  #chain(buffer: MediaBuffer): FlowResult {
    if (!this.sink.caps) {
      buffer.release();
      throw new MediaError('negotiation', `${this.name} got data of no known format; put decodebin before it`);
    }
    const before = this.sink.flushing ? 'flushing' : this.satisfied ? 'eos' : this.#flow;
    if (before !== 'ok' && before !== 'not-linked') return (buffer.release(), before);
    this.#late.isFed = true;
    this.#ledger.note(buffer, buffer.meta);
    const flow = this.#encodeAll(this.#input.accept(buffer, this.sink.segment, this.blockFrames));
    if (!this.concurrent || !(flow instanceof Promise)) return flow;
    const land = (result: Flow): void => {
      this.#work = undefined;
      this.#flow = result;
    };
    this.#work = flow.then(
      land,
      (error) => (this.postError(error), land(error instanceof CallAbandoned ? 'flushing' : 'error')),
    );
    return before;
  }

  #encodeAll(blocks: MediaBuffer[]): FlowResult {
    for (let block; (block = blocks.shift());) {
      const encoded = block;
      this.syncControls(encoded.pts, this.sink.segment);
      const keyframe = this.#keyframes.isDue(encoded, this.sink.segment);
      const done = this.#call('encode', (signal) => this.encode(encoded, keyframe, signal));
      if (done instanceof Promise) return done.finally(() => encoded.release()).then(() => this.#encodeAll(blocks));
      encoded.release();
    }
    this.announceHeldTime();
    return after(this.#outbox.send(), (flow) => (flow === 'ok' && this.satisfied ? 'eos' : flow));
  }

  #drain(): FlowResult {
    if (!this.#input.started || this.#flow === 'error') return 'ok';
    return after(this.#encodeAll(this.#input.rest()), () =>
      after(
        this.#call('drain', (signal) => this.drain?.(signal)),
        () => {
          this.#input.reset();
          return this.#outbox.send();
        },
      ),
    );
  }

  #sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    switch (event.type) {
      case 'caps':
        if (this.seamless && this.#input.continuesAs(event.caps)) return true;
        return after(this.#drain(), () => this.#configure(event.caps));
      case 'flush-stop':
        this.#interrupter.rearm();
        return after(this.sink.caps && this.#call('flush', () => this.flush?.()), () => {
          this.#forget();
          return this.sink.forward(event);
        });
      case 'flush-start':
        this.#interrupter.abort();
        return this.sink.forward(event);
      // Stored, not sent, so that they follow the caps, which a codec may know only with its first packet.
      case 'tag':
        this.src.store({ ...event, tags: withoutCodecTags(event.tags) });
        return true;
      case 'segment':
        return this.#beginSegment(event.segment.format === 'time' ? event : { ...event, segment: new Segment() });
      case 'stream-group-done':
      case 'segment-done':
        return after(this.seamless ? 'ok' : this.#drain(), () => this.sink.forward(event));
      case 'eos':
        return after(this.#drain(), () =>
          after(this.sink.caps && this.#call('finish', (signal) => this.finish?.(signal)), () =>
            after(this.#outbox.send(), () => this.sink.forward(event)),
          ),
        );
      default:
        return (!this.#input.audio && this.#keyframes.take(event)) || this.sink.forward(event);
    }
  }

  #beginSegment(event: EventOf<'segment'>): MaybePromise<boolean> {
    const joined = this.seamless ? this.#input.join(this.src.segment, event.segment) : undefined;
    return after(joined ? 'ok' : this.#drain(), () => {
      this.src.store({ ...event, segment: joined ?? event.segment });
      return true;
    });
  }

  #configure(caps: Caps): MaybePromise<boolean> {
    this.#input.setFormat(caps);
    return after(
      this.#call('configure', (signal) => this.configure(caps, this.src.peerCaps(this.src.template.caps), signal)),
      () => {
        this.announceHeldTime();
        return after(this.#outbox.send(), () => true);
      },
    );
  }

  #inputCaps(): Caps {
    const limits = this.src.peerCaps(this.src.template.caps);
    const caps = this.inputCapsFor?.(limits) ?? this.sink.template.caps;
    if (limits.isAny || caps.isAny) return caps;
    const wishes = limits.structures.map((limit) => Object.fromEntries(SHARED_FIELDS.map((f) => [f, limit.get(f)])));
    return caps.map((own) =>
      wishes.flatMap((fields) => own.intersect(new Structure(own.name, fields, own.features)) ?? []),
    );
  }
}
