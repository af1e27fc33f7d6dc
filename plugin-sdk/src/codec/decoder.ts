import { Caps, Element, MediaError, SECOND } from '@padlink/core';
import type {
  DownstreamEvent,
  EventOf,
  Flow,
  FlowResult,
  MediaBuffer,
  Segment,
  SinkPad,
  SrcPad,
  UpstreamEvent,
} from '@padlink/core';
import { after, isSticky, property } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { clipRaw, DecodedTiming } from '../timing/decoded-timing.js';
import { QosTracker } from '../timing/qos-tracker.js';
import { ReverseWindow } from '../timing/reverse-window.js';

/** Later than this, dropping decoded pictures is not enough, and it stops decoding until the next keyframe. */
const HOPELESS = SECOND / 2;

/**
 * The base of audio, video and text decoders. It completes timestamps, clips to the segment, skips video that would be late,
 * plays in reverse, rests while its output is unlinked, and rides out damaged packets.
 */
export abstract class Decoder extends Element {
  /** The pads that this base class makes. */
  static override readonly basePads = ['sink', 'src'] as const;

  /** Damaged packets in a row that it skips before failing; -1 for no limit. */
  @property({
    type: 'int',
    min: -1,
    description: 'Damaged packets in a row that it skips before failing; -1 for no limit',
  })
  maxErrors = 100;

  /** The pad that data enters through. */
  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#sinkEvent(event),
  });

  /** The pad that data leaves through. */
  protected readonly src: SrcPad = this.addSrcPad('src', { event: (event) => this.#srcEvent(event) });

  readonly #timing = new DecodedTiming();
  #pending: (MediaBuffer | Caps)[] = [];
  #outputCaps: Caps | undefined;
  #unlinked = false;
  #needsKeyframe = false;
  #discont = false;
  readonly #qos = new QosTracker(this);
  /** In reverse, the packets of the chunk that is arriving. */
  #chunk: MediaBuffer[] = [];
  #tally = { decoded: 0, errorsInRow: 0, firstError: undefined as MediaError | undefined };

  /** Gets ready for a format, or throws if it cannot decode it. Called again, after `drain`, if the format changes. */
  protected abstract configure(caps: Caps): MaybePromise<void>;

  /** Decodes a packet, which is released afterwards. To skip a damaged one, throw a `MediaError` of code `decode`. */
  protected abstract decode(buffer: MediaBuffer): MaybePromise<void>;

  /** Outputs what it still holds, at the end of a stream or segment. More packets may follow. */
  protected drain?(): MaybePromise<void>;

  /** Forgets what it holds, at a flush. */
  protected flush?(): MaybePromise<void>;

  /** Sets the format of the buffers that `output` is given from now on. */
  protected setOutputCaps(caps: Caps): void {
    if (this.#outputCaps?.equals(caps)) return;
    this.#outputCaps = caps;
    this.#pending.push(caps);
  }

  /** Hands over a decoded buffer. If it has no `pts`, it follows on from the one before. */
  protected output(buffer: MediaBuffer): void {
    if (!this.#outputCaps) throw new MediaError('plugin', `${this.factoryName} must call setOutputCaps before output`);
    this.#pending.push(buffer);
  }

  /** The buffers that it has dropped for being late. */
  protected override reportStats(): Readonly<Record<string, number>> {
    return { late: this.#qos.dropped };
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    await super.changeState(transition, signal);
    if (transition !== 'paused-to-ready') return;
    this.#forget();
    this.#outputCaps = undefined;
    this.#pending = [];
    this.#tally = { decoded: 0, errorsInRow: 0, firstError: undefined };
  }

  #chain(buffer: MediaBuffer): FlowResult {
    if (this.src.takeReconfigure()) this.#unlinked = false;
    if (!this.sink.caps)
      throw new MediaError(
        'negotiation',
        `${this.name} got data of no known format; put a parser or demuxer before it`,
      );
    const { rate = 1, keyframesOnly } = this.sink.segment ?? {};
    const hopeless = buffer.delta && rate > 0 && this.#qos.lateness > HOPELESS;
    if (this.#unlinked || hopeless || (this.#needsKeyframe && buffer.delta)) {
      if (hopeless) this.#qos.drop(this.#qos.lateness);
      buffer.release();
      this.#needsKeyframe = true;
      return this.#unlinked ? 'not-linked' : 'ok';
    }
    if (this.#needsKeyframe) {
      this.#needsKeyframe = false;
      this.#forget();
      return after(this.flush?.(), () => this.#chain(buffer));
    }
    if (rate < 0) {
      this.#chunk.push(buffer);
      return 'ok';
    }
    if (this.sink.stream?.sparse) return this.#decodeSparse(buffer);
    const flow = this.#run(() => this.decode(buffer), buffer);
    // A decoder that holds pictures back would otherwise show each keyframe only some keyframes later.
    return keyframesOnly && this.sink.stream?.type === 'video'
      ? after(flow, (sent) => (sent === 'ok' ? this.#drain() : sent))
      : flow;
  }

  /** A packet that gives nothing, such as an empty subtitle, becomes a gap, since upstream sends none for its time. */
  #decodeSparse(buffer: MediaBuffer): FlowResult {
    const { pts, duration } = buffer;
    const { decoded } = this.#tally;
    return after(
      this.#run(() => this.decode(buffer), buffer),
      (flow) =>
        flow === 'ok' && pts !== undefined && this.#tally.decoded === decoded
          ? after(this.src.pushEvent({ type: 'gap', pts, duration }), () => flow)
          : flow,
    );
  }

  /** Decodes a chunk forwards and sends it backwards: as much of its end as fits in memory, and so on for the rest. */
  async #playBackwards({ start, stop }: EventOf<'reverse-chunk'>, segment: Segment): Promise<boolean> {
    const packets = this.#chunk.splice(0);
    let flow: Flow = this.#unlinked ? 'not-linked' : 'ok';
    for (let end: number | undefined = stop; end !== undefined && end > start && flow === 'ok';) {
      const window: ReverseWindow = new ReverseWindow(segment, start, end);
      await this.#decodeInto(window, packets);
      end = window.lostBefore;
      flow = await window.send(this.src).finally(() => window.release());
    }
    for (const packet of packets) packet.release();
    return this.#refused(flow) === 'ok';
  }

  async #decodeInto(window: ReverseWindow, packets: MediaBuffer[]): Promise<void> {
    const attempt = async (work: () => MaybePromise<void>): Promise<void> => {
      await Promise.resolve()
        .then(work)
        .catch((error) => this.#tolerate(error));
      for (const item of this.#pending.splice(0)) {
        window.add(item);
        if (item instanceof Caps) this.#sendCaps(item);
        else {
          this.#tally.decoded = this.#tally.decoded + 1;
          this.#tally.errorsInRow = 0;
        }
      }
    };
    await this.flush?.();
    if (this.#outputCaps) window.add(this.#outputCaps);
    for (const packet of packets) if (!window.full && !this.sink.flushing) await attempt(() => this.decode(packet));
    await attempt(() => this.drain?.());
  }

  /** Runs the subclass's work, then sends what it put out. */
  #run(work: () => MaybePromise<void>, input?: MediaBuffer): FlowResult {
    const finish = (): FlowResult => {
      input?.release();
      if (this.heldTime) this.announceHeldTime();
      return this.#sendPending();
    };
    const recover = (error: unknown): FlowResult => {
      input?.release();
      this.#tolerate(error);
      return this.#sendPending();
    };
    let done;
    try {
      done = work();
    } catch (error) {
      return recover(error);
    }
    return done instanceof Promise ? done.then(finish, recover) : finish();
  }

  #tolerate(error: unknown): void {
    if (!(error instanceof MediaError) || error.code !== 'decode') throw error;
    const tally = this.#tally;
    if (++tally.errorsInRow > this.maxErrors && this.maxErrors >= 0) throw error;
    tally.firstError ??= error;
  }

  #sendPending(): FlowResult {
    for (let item; (item = this.#pending.shift());) {
      const result = item instanceof Caps ? this.#sendCaps(item) : this.#sendBuffer(item);
      if (result === 'ok') continue;
      return after(result, (flow) => (flow === 'ok' ? this.#sendPending() : this.#refused(flow)));
    }
    return 'ok';
  }

  #sendCaps(caps: Caps): Flow {
    this.#timing.setFormat(caps);
    this.src.store({ type: 'caps', caps });
    return 'ok';
  }

  #sendBuffer(decoded: MediaBuffer): FlowResult {
    const { segment } = this.sink;
    const tally = this.#tally;
    tally.decoded++;
    tally.errorsInRow = 0;
    this.#timing.stamp(decoded, segment);
    this.#discont ||= decoded.discont;
    const buffer = clipRaw(decoded, segment, this.#timing.audio);
    if (!buffer) return (decoded.pts ?? 0) >= (segment?.stop ?? Infinity) ? 'eos' : 'ok';
    if (!this.#timing.audio && this.#qos.skips(buffer.pts, segment)) {
      buffer.release();
      return 'ok';
    }
    buffer.discont = this.#discont;
    this.#discont = false;
    return this.src.push(buffer);
  }

  #refused(flow: Flow): Flow {
    this.#unlinked = flow === 'not-linked';
    this.#discardBuffers();
    return flow;
  }

  #discardBuffers(): void {
    for (const item of this.#pending) if (!(item instanceof Caps)) item.release();
    this.#pending = this.#pending.filter((item) => item instanceof Caps);
  }

  #forget(): void {
    this.#discardBuffers();
    this.#timing.reset();
    this.#qos.reset();
    this.#dropChunk();
  }

  #dropChunk(): void {
    for (const packet of this.#chunk.splice(0)) packet.release();
  }

  #drain(): FlowResult {
    return this.sink.caps && !this.#unlinked ? this.#run(() => this.drain?.()) : 'ok';
  }

  #sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    switch (event.type) {
      case 'caps':
        return after(this.#drain(), () =>
          after(this.configure(event.caps), () => {
            this.announceHeldTime();
            return after(this.#sendPending(), () => true);
          }),
        );
      case 'flush-stop':
        this.#forget();
        return after(this.sink.caps && this.flush?.(), () => this.sink.forward(event));
      case 'segment':
      case 'tag':
        // Stored, not sent, so that they follow the caps, which are known only once something has been decoded.
        if (event.type === 'segment') this.#timing.reset();
        this.src.store(event);
        return true;
      case 'stream-start':
        this.#dropChunk();
        return this.sink.forward(event);
      case 'reverse-chunk':
        return this.sink.segment !== undefined && this.#playBackwards(event, this.sink.segment);
      case 'stream-group-done':
      case 'segment-done':
      case 'eos':
        return after(this.#drain(), () => {
          this.#reportDamage();
          return this.sink.forward(event);
        });
      default:
        if (!isSticky(event)) return this.sink.forward(event);
        this.src.store(event);
        return true;
    }
  }

  #reportDamage(): void {
    const { decoded, firstError } = this.#tally;
    this.#tally.firstError = undefined;
    if (firstError && decoded === 0) throw firstError;
    if (firstError) this.postWarning(MediaError.from(firstError, 'decode', 'damaged packets were skipped'));
  }

  #srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'qos') this.#qos.note(event);
    return this.src.forward(event);
  }
}
