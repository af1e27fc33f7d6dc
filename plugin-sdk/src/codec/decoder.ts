import { Caps, Element, MediaError, SECOND } from '@padlink/core';
import type {
  BufferMeta,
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
import { StillPicture } from '../timing/still-picture.js';
import { Interrupter } from '../calls/interrupter.js';
import { AudioInfo } from '../audio/info.js';
import { AudioTrim } from '../meta/audio-trim.js';
import { CodecAlpha } from '../meta/pictures.js';
import { MetaLedger } from '../meta/ledger.js';
import type { MetaEntry } from '../meta/ledger.js';
import { DamageTally } from './damage-tally.js';
import { LeadIn } from './lead-in.js';
import { Trimmer } from './trimmer.js';
import { LateOutput } from './late-output.js';

/** Later than this, dropping decoded pictures is not enough, and it stops decoding until the next keyframe. */
const HOPELESS = SECOND / 2;

/** Decoding applies the trim and the alpha channel, so they are no longer true of the output. */
function withoutApplied(meta: BufferMeta | undefined): BufferMeta | undefined {
  if (!meta || (meta[AudioTrim.name] ?? meta[CodecAlpha.name]) === undefined) return meta;
  const others = Object.entries(meta).filter(([name]) => name !== AudioTrim.name && name !== CodecAlpha.name);
  return others.length > 0 ? Object.fromEntries(others) : undefined;
}

/**
 * The base of audio, video and text decoders. It completes timestamps, clips to the segment, skips video that would be late,
 * plays in reverse, rests while its output is unlinked, rides out damaged packets, cuts off priming and padding, and
 * carries metadata from each packet to its frame. The `signal` of a hook aborts at a flush or a stop.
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
  #outputAudio: AudioInfo | undefined;
  readonly #interrupter = new Interrupter();
  readonly #ledger = new MetaLedger();
  readonly #late = new LateOutput(this.src);
  readonly #trimmer = new Trimmer();
  readonly #still = new StillPicture();
  readonly #leadIn = new LeadIn();
  #latestInput: MetaEntry | undefined;
  /** A hook is running, at whose end the output is sent. */
  #inHook = false;
  /** The sending of output that came between hooks. It ends in the flow that upstream is to learn. */
  #sending: Promise<void> | undefined;
  #lateFlow: Flow = 'ok';
  #unlinked = false;
  #needsKeyframe = false;
  #discont = false;
  readonly #qos = new QosTracker(this);
  /** In reverse, the packets of the chunk that is arriving. */
  #chunk: MediaBuffer[] = [];
  #tally = new DamageTally();

  /** Gets ready for a format, or throws if it cannot decode it. Called again, after `drain`, if the format changes. */
  protected abstract configure(caps: Caps, signal: AbortSignal): MaybePromise<void>;

  /** Decodes a packet, which is released afterwards. To skip a damaged one, throw a `MediaError` of code `decode`. */
  protected abstract decode(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<void>;

  /** Outputs what it still holds, at the end of a stream or segment. More packets may follow. */
  protected drain?(signal: AbortSignal): MaybePromise<void>;

  /** Forgets what it holds, at a flush. */
  protected flush?(): MaybePromise<void>;

  /** Sets the format of the buffers that `output` is given from now on. */
  protected setOutputCaps(caps: Caps): void {
    if (this.#outputCaps?.equals(caps)) return;
    this.#pending.push(...this.#trimmer.finish(), caps);
    this.#outputCaps = caps;
    this.#outputAudio = undefined;
  }

  /** Whether the codec cuts off what `AudioTrim` states by itself, so that the base class must not. */
  protected get appliesAudioTrim(): boolean {
    return false;
  }

  /**
   * Hands over a decoded buffer, from a hook or later from a callback. Without a `pts`, it follows on from the one before.
   * One that is marked `corrupt`, because the codec has patched it up, is counted for a warning.
   */
  protected output(buffer: MediaBuffer): void {
    if (this.#interrupter.signal.aborted || !(this.#inHook || this.#late.admits())) return buffer.release();
    if (!this.#leadIn.admits(buffer)) return buffer.release();
    const caps = this.#outputCaps;
    if (!caps) {
      const error = new MediaError('plugin', `${this.factoryName} must call setOutputCaps before output`);
      if (this.#inHook) throw error;
      return void this.postError(error);
    }
    buffer.meta = withoutApplied(buffer.meta);
    this.#ledger.carry(buffer, this.#latestInput, true);
    const trims = this.#trimmer.isActive && caps.first.name === 'audio/x-raw';
    const trimmed = trims ? this.#trimmer.trim(buffer, (this.#outputAudio ??= AudioInfo.fromCaps(caps))) : buffer;
    if (trimmed) this.#pending.push(trimmed);
    if (!this.#inHook) this.#sending ??= this.#sendLate();
  }

  /** The buffers that it has dropped for being late. */
  protected override reportStats(): Readonly<Record<string, number>> {
    return { late: this.#qos.reports.dropped };
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') this.#interrupter.rearm();
    if (transition === 'paused-to-ready') this.#interrupter.abort();
    await super.changeState(transition, signal);
    if (transition !== 'paused-to-ready') return;
    await this.#sending;
    this.#forget();
    this.#qos.reports.flush();
    this.#outputCaps = undefined;
    this.#pending = [];
    this.#tally = new DamageTally();
  }

  async #sendLate(): Promise<void> {
    // A callback may output several buffers, and must not have downstream run inside it.
    await Promise.resolve();
    try {
      while (this.#pending.length > 0 && this.#lateFlow === 'ok') this.#lateFlow = await this.#sendPending();
    } catch (error) {
      this.postError(error);
      this.#lateFlow = 'error';
    }
    this.#discardBuffers();
    this.#sending = undefined;
  }

  #decode(packet: MediaBuffer): MaybePromise<void> {
    this.#late.isFed = true;
    this.#latestInput = this.#ledger.note(packet, withoutApplied(packet.meta));
    if ((packet.meta !== undefined || this.#trimmer.isActive) && !this.appliesAudioTrim)
      this.#pending.push(...this.#trimmer.enter(packet));
    return this.awaitHook('decode', this.decode(packet, this.#interrupter.signal), this.#interrupter.signal);
  }

  #drainCodec(): MaybePromise<void> {
    const { signal } = this.#interrupter;
    return after(
      this.awaitHook('drain', this.drain?.(signal), signal),
      () => void this.#pending.push(...this.#trimmer.finish()),
    );
  }

  /** What a codec puts out while it forgets is from before the flush. */
  #flushCodec(): MaybePromise<void> {
    this.#inHook = true;
    return after(this.awaitHook('flush', this.flush?.(), this.#interrupter.signal), () => {
      this.#inHook = false;
      this.#forget();
    });
  }

  #chain(buffer: MediaBuffer): FlowResult {
    if (this.#sending) return this.#sending.then(() => this.#chain(buffer));
    if (this.#lateFlow !== 'ok') {
      const flow = this.#lateFlow;
      this.#lateFlow = 'ok';
      if (flow !== 'not-linked') return (buffer.release(), flow);
    }
    if (this.src.takeReconfigure()) this.#unlinked = false;
    if (!this.sink.caps)
      throw new MediaError(
        'negotiation',
        `${this.name} got data of no known format; put a parser or demuxer before it`,
      );
    const { rate = 1, keyframesOnly } = this.sink.segment ?? {};
    const hopeless = buffer.delta && rate > 0 && this.#qos.lateness > HOPELESS;
    if (this.#unlinked || hopeless || (this.#needsKeyframe && buffer.delta)) {
      if (hopeless) this.#qos.reports.drop(buffer, this.sink.segment, this.#qos.lateness);
      buffer.release();
      this.#needsKeyframe = true;
      return this.#unlinked ? 'not-linked' : 'ok';
    }
    if (this.#needsKeyframe) {
      this.#needsKeyframe = false;
      return after(this.#flushCodec(), () => this.#chain(buffer));
    }
    if (rate < 0) {
      this.#chunk.push(buffer);
      return 'ok';
    }
    if (this.sink.stream?.sparse) return this.#decodeSparse(buffer);
    if (this.sink.stream?.type === 'video') this.#leadIn.note(buffer, this.sink.segment);
    if (buffer.discont && buffer.pts !== undefined) this.#timing.breakAt(buffer.pts);
    const flow = this.#run(() => this.#decode(buffer), buffer);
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
      this.#run(() => this.#decode(buffer), buffer),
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
      await this.#decodeInto(window, packets).finally(() => (this.#inHook = false));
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
        if (item instanceof Caps) this.#storeCaps(item);
        else this.#tally.noteDecoded();
      }
    };
    await this.#flushCodec();
    this.#inHook = true;
    if (this.#outputCaps) window.add(this.#outputCaps);
    for (const packet of packets) if (!window.full && !this.sink.flushing) await attempt(() => this.#decode(packet));
    await attempt(() => this.#drainCodec());
  }

  /** Runs the subclass's work, then sends what it put out. */
  #run(work: () => MaybePromise<void>, input?: MediaBuffer): FlowResult {
    const finish = (): FlowResult => {
      this.#inHook = false;
      input?.release();
      if (this.heldTime) this.announceHeldTime();
      return this.#sendAfterHook();
    };
    const recover = (error: unknown): FlowResult => {
      this.#inHook = false;
      input?.release();
      this.#tolerate(error, input);
      return this.#sendAfterHook();
    };
    let done;
    try {
      this.#inHook = true;
      done = work();
    } catch (error) {
      return recover(error);
    }
    return done instanceof Promise ? done.then(finish, recover) : finish();
  }

  #tolerate(error: unknown, packet?: MediaBuffer): void {
    if (!(error instanceof MediaError) || error.code !== 'decode') throw error;
    if (this.#tally.noteError(error, packet) > this.maxErrors && this.maxErrors >= 0) throw error;
  }

  /** Output that comes while this waits for downstream joins the same sending, so that one push is made at a time. */
  #sendAfterHook(): FlowResult {
    if (this.#sending) return this.#sending.then(() => this.#sendAfterHook());
    const flow = this.#sendPending();
    if (typeof flow === 'string') return flow;
    const sent = flow.finally(
      () => (this.#sending = this.#pending.some((item) => !(item instanceof Caps)) ? this.#sendLate() : undefined),
    );
    this.#sending = sent.then(
      () => {},
      () => {},
    );
    return sent;
  }

  #sendPending(): FlowResult {
    for (let item; (item = this.#pending.shift());) {
      const result = item instanceof Caps ? this.#sendCaps(item) : this.#sendBuffer(item);
      if (result === 'ok') continue;
      return after(result, (flow) => (flow === 'ok' ? this.#sendPending() : this.#refused(flow)));
    }
    return 'ok';
  }

  #sendCaps(caps: Caps): FlowResult {
    const held = this.#still.release();
    if (!held) return this.#storeCaps(caps);
    return after(this.#push(held), (flow) => (this.#storeCaps(caps), flow));
  }

  #storeCaps(caps: Caps): Flow {
    this.#timing.setFormat(caps);
    this.src.store({ type: 'caps', caps });
    return 'ok';
  }

  #sendBuffer(decoded: MediaBuffer): FlowResult {
    this.#tally.noteDecoded();
    this.#timing.stamp(decoded, this.sink.segment);
    const earlier = this.#still.before(decoded.pts ?? 0);
    if (!earlier) return this.#sendStamped(decoded);
    return after(this.#push(earlier), (flow) =>
      flow === 'ok' ? this.#sendStamped(decoded) : (decoded.release(), flow),
    );
  }

  #sendStamped(decoded: MediaBuffer): FlowResult {
    const { segment } = this.sink;
    this.#discont ||= decoded.discont;
    if (this.#timing.isVideo && this.#still.holds(decoded, segment)) return 'ok';
    const buffer = clipRaw(decoded, segment, this.#timing.audio);
    if (!buffer) return (decoded.pts ?? 0) >= (segment?.stop ?? Infinity) ? 'eos' : 'ok';
    return this.#push(buffer);
  }

  #push(buffer: MediaBuffer): FlowResult {
    this.#leadIn.end();
    if (buffer.corrupt) this.#tally.noteConcealed(buffer);
    if (!this.#timing.audio && this.#qos.skips(buffer, this.sink.segment)) {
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
    this.#trimmer.reset();
    this.#still.reset();
    this.#leadIn.reset();
    this.#late.isFed = false;
    this.#ledger.clear();
    this.#lateFlow = 'ok';
    this.#timing.reset();
    this.#qos.reset();
    this.#dropChunk();
  }

  #dropChunk(): void {
    for (const packet of this.#chunk.splice(0)) packet.release();
  }

  #drain(): FlowResult {
    return this.sink.caps && !this.#unlinked ? this.#run(() => this.#drainCodec()) : 'ok';
  }

  #configure(caps: Caps): MaybePromise<void> {
    const { signal } = this.#interrupter;
    // A format can hold output of its own, as a header does.
    this.#late.isFed = true;
    return this.awaitHook('configure', this.configure(caps, signal), signal);
  }

  #sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (this.#sending && event.type !== 'flush-start') return this.#sending.then(() => this.#sinkEvent(event));
    switch (event.type) {
      case 'caps':
        return after(this.#drain(), () =>
          after(this.#configure(event.caps), () => {
            this.announceHeldTime();
            return after(this.#sendAfterHook(), () => true);
          }),
        );
      case 'flush-stop':
        this.#forget();
        this.#qos.reports.flush();
        this.#interrupter.rearm();
        return after(this.sink.caps && this.#flushCodec(), () => this.sink.forward(event));
      case 'flush-start':
        this.#interrupter.abort();
        return this.sink.forward(event);
      case 'segment':
        return this.#afterPicture(this.#still.release(), () => {
          this.#timing.reset();
          this.#leadIn.reset();
          // Stored, not sent, so that it follows the caps, which are known only once something has been decoded.
          this.src.store(event);
          return true;
        });
      case 'gap':
        return this.#passGap(event);
      case 'stream-start':
        this.#dropChunk();
        return this.#afterPicture(this.#still.release(), () => this.sink.forward(event));
      case 'reverse-chunk':
        return this.sink.segment !== undefined && this.#playBackwards(event, this.sink.segment);
      case 'stream-group-done':
      case 'segment-done':
      case 'eos':
        return after(this.#drain(), () => this.#passEnd(event));
      default:
        if (!isSticky(event)) return this.sink.forward(event);
        this.src.store(event);
        return true;
    }
  }

  #afterPicture(picture: MediaBuffer | undefined, next: () => MaybePromise<boolean>): MaybePromise<boolean> {
    return picture ? after(this.#push(picture), next) : next();
  }

  /** No picture follows for a while, so the one that is on screen must not wait for that. */
  #passGap(gap: EventOf<'gap'>): MaybePromise<boolean> {
    const end = gap.pts + (gap.duration ?? 0);
    const extract = (): Promise<void> =>
      this.#leadIn.extract(
        end,
        () => this.#drainCodec(),
        (packet) => this.#decode(packet),
      );
    return after(this.#leadIn.isWaiting && this.#run(extract), () =>
      this.#afterPicture(this.#still.atGap(end), () => this.sink.forward(gap)),
    );
  }

  #passEnd(event: DownstreamEvent): MaybePromise<boolean> {
    // By the end of a segment seek, upstream may stand in the next segment.
    const type = event.type === 'eos' ? 'position' : 'duration';
    const last = this.#still.finish(() => this.sink.queryPeer({ type, format: 'time' }));
    return this.#afterPicture(last, () => {
      const warning = this.#tally.take();
      if (warning) this.postWarning(warning);
      return this.sink.forward(event);
    });
  }

  #srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'qos') this.#qos.note(event);
    return this.src.forward(event);
  }
}
