import { Caps, Element, MediaError, SECOND } from '@padlink/core';
import type { DownstreamEvent, Flow, FlowResult, MediaBuffer, SinkPad, SrcPad, UpstreamEvent } from '@padlink/core';
import { after, property } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { DecodedTiming } from './parts/decoded-timing.js';

/**
 * The base of audio and video decoders. It completes timestamps, clips to the segment, drops video that would be late,
 * rests while its output is unlinked, and rides out damaged packets.
 */
export abstract class Decoder extends Element {
  static override readonly basePads = ['sink', 'src'] as const;

  @property({
    type: 'int',
    min: -1,
    description: 'Damaged packets in a row that it skips before failing; -1 for no limit',
  })
  maxErrors = 100;

  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#sinkEvent(event),
  });

  protected readonly src: SrcPad = this.addSrcPad('src', { event: (event) => this.#srcEvent(event) });

  readonly #timing = new DecodedTiming();
  #pending: (MediaBuffer | Caps)[] = [];
  #outputCaps: Caps | undefined;
  #unlinked = false;
  #needsKeyframe = false;
  #discont = false;
  /** Video that is due before this running time would reach the sink too late. */
  #earliest = -Infinity;
  #tally = { decoded: 0, dropped: 0, errorsInRow: 0, firstError: undefined as MediaError | undefined };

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

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    await super.changeState(transition, signal);
    if (transition !== 'paused-to-ready') return;
    this.#forget();
    this.#outputCaps = undefined;
    this.#pending = [];
    this.#tally = { decoded: 0, dropped: 0, errorsInRow: 0, firstError: undefined };
  }

  #chain(buffer: MediaBuffer): FlowResult {
    if (this.src.takeReconfigure()) this.#unlinked = false;
    if (!this.sink.caps)
      throw new MediaError(
        'negotiation',
        `${this.name} got data of no known format; put a parser or demuxer before it`,
      );
    if (this.#unlinked || (this.#needsKeyframe && buffer.delta)) {
      buffer.release();
      this.#needsKeyframe = true;
      return this.#unlinked ? 'not-linked' : 'ok';
    }
    if (!this.#needsKeyframe) return this.#run(() => this.decode(buffer), buffer);
    this.#needsKeyframe = false;
    this.#forget();
    return after(this.flush?.(), () => this.#chain(buffer));
  }

  /** Runs the subclass's work, then sends what it put out. */
  #run(work: () => MaybePromise<void>, input?: MediaBuffer): FlowResult {
    const finish = (): FlowResult => {
      input?.release();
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
    const buffer = this.#timing.clip(decoded, segment);
    if (!buffer) return (decoded.pts ?? 0) >= (segment?.stop ?? Infinity) ? 'eos' : 'ok';
    const lateness = this.#earliest - (segment?.toRunningTime(buffer.pts) ?? Infinity);
    if (lateness > 0 && !this.#timing.audio) {
      buffer.release();
      this.post({ type: 'qos', lateness, processed: tally.decoded - ++tally.dropped, dropped: tally.dropped });
      return 'ok';
    }
    [buffer.discont, this.#discont] = [this.#discont, false];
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
    this.#earliest = -Infinity;
  }

  #drain(): FlowResult {
    return this.sink.caps && !this.#unlinked ? this.#run(() => this.drain?.()) : 'ok';
  }

  #sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    switch (event.type) {
      case 'caps':
        return after(this.#drain(), () => after(this.configure(event.caps), () => true));
      case 'flush-stop':
        this.#forget();
        return after(this.sink.caps && this.flush?.(), () => this.sink.forward(event));
      case 'segment':
      case 'tag':
        // Stored, not sent, so that they follow the caps, which are known only once something has been decoded.
        if (event.type === 'segment') this.#timing.reset();
        this.src.store(event);
        return true;
      case 'segment-done':
      case 'eos':
        return after(this.#drain(), () => {
          this.#reportDamage();
          return this.sink.forward(event);
        });
      default:
        return this.sink.forward(event);
    }
  }

  #reportDamage(): void {
    const { decoded, firstError } = this.#tally;
    this.#tally.firstError = undefined;
    if (firstError && decoded === 0) throw firstError;
    if (firstError) this.postWarning(MediaError.from(firstError, 'decode', 'damaged packets were skipped'));
  }

  #srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    // Skipping further than the lateness lets it catch up; the cap keeps the picture moving if it never can.
    if (event.type === 'qos')
      this.#earliest = event.lateness > 0 ? event.runningTime + Math.min(2 * event.lateness, SECOND) : -Infinity;
    return this.src.forward(event);
  }
}
