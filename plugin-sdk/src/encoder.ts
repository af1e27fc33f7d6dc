import { Caps, Element, MediaError, Segment, Structure } from '@padlink/core';
import type { DownstreamEvent, FlowResult, Latency, MediaBuffer, SinkPad, SrcPad } from '@padlink/core';
import { after } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { EncoderInput } from './parts/encoder-input.js';
import { Outbox } from './parts/outbox.js';

/** Fields that encoding leaves as they are, so that what downstream asks of them is asked of upstream. */
const SHARED_FIELDS = ['rate', 'channels', 'width', 'height', 'framerate', 'pixel-aspect-ratio'];

/**
 * The base of audio and video encoders. It passes downstream's limits upstream, clips to the segment, cuts audio into
 * blocks of the codec's size, and gives packets their times.
 */
export abstract class Encoder extends Element {
  static override readonly basePads = ['sink', 'src'] as const;

  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#sinkEvent(event),
    queries: { caps: () => this.#inputCaps(), allocation: () => undefined },
  });

  protected readonly src: SrcPad = this.addSrcPad('src', { queries: { latency: () => this.#latency() } });

  /** Set it in `configure` to be given interleaved audio in blocks of this many frames. The last may be shorter. */
  protected blockFrames: number | undefined;

  readonly #input = new EncoderInput();
  readonly #outbox = new Outbox(this.src);

  /** Gets ready for a format. `allowed` is what downstream takes. Called again, after `drain`, if the format changes. */
  protected abstract configure(caps: Caps, allowed: Caps): MaybePromise<void>;

  /** Encodes a picture or a block of audio, which is released afterwards. */
  protected abstract encode(buffer: MediaBuffer): MaybePromise<void>;

  /** Outputs what it still holds, at the end of a stream or segment. More input may follow. */
  protected drain?(): MaybePromise<void>;

  /** Forgets what it holds, at a flush. */
  protected flush?(): MaybePromise<void>;

  /** How long the codec holds its input back, which a live pipeline must allow for. */
  protected get latency(): number {
    return 0;
  }

  /** Sets the format of the packets that `output` is given from now on. */
  protected setOutputCaps(caps: Caps): void {
    this.#outbox.setCaps(caps);
  }

  /** Hands over a packet. If it has no `pts`, it gets the times of the oldest input that has had no packet yet. */
  protected output(packet: MediaBuffer): void {
    if (!this.#outbox.caps) throw new MediaError('plugin', `${this.factoryName} must call setOutputCaps before output`);
    this.#input.stamp(packet);
    this.#outbox.add(packet);
  }

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    await super.changeState(transition, signal);
    if (transition !== 'paused-to-ready') return;
    this.#input.reset();
    this.#outbox.reset();
  }

  #chain(buffer: MediaBuffer): FlowResult {
    if (!this.sink.caps) {
      buffer.release();
      throw new MediaError('negotiation', `${this.name} got data of no known format; put decodebin before it`);
    }
    return this.#encodeAll(this.#input.accept(buffer, this.sink.segment, this.blockFrames));
  }

  #encodeAll(blocks: MediaBuffer[]): FlowResult {
    for (let block; (block = blocks.shift());) {
      const encoded = block;
      const done = this.encode(encoded);
      if (done instanceof Promise) return done.finally(() => encoded.release()).then(() => this.#encodeAll(blocks));
      encoded.release();
    }
    return this.#outbox.send();
  }

  #drain(): FlowResult {
    if (!this.#input.started) return 'ok';
    return after(this.#encodeAll(this.#input.rest()), () =>
      after(this.drain?.(), () => {
        this.#input.reset();
        return this.#outbox.send();
      }),
    );
  }

  #sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    switch (event.type) {
      case 'caps':
        return after(this.#drain(), () => this.#configure(event.caps));
      case 'flush-stop':
        this.#input.reset();
        this.#outbox.discard();
        return after(this.sink.caps && this.flush?.(), () => this.sink.forward(event));
      // Stored, not sent, so that they follow the caps, which a codec may know only with its first packet.
      case 'tag':
        this.src.store(event);
        return true;
      case 'segment':
        return after(this.#drain(), () => {
          this.src.store(event.segment.format === 'time' ? event : { ...event, segment: new Segment() });
          return true;
        });
      case 'stream-group-done':
      case 'segment-done':
      case 'eos':
        return after(this.#drain(), () => this.sink.forward(event));
      default:
        return this.sink.forward(event);
    }
  }

  #configure(caps: Caps): MaybePromise<boolean> {
    this.#input.setFormat(caps);
    return after(this.configure(caps, this.src.peerCaps(this.src.template.caps)), () => {
      if (this.#latency()?.live) this.post({ type: 'latency' });
      return after(this.#outbox.send(), () => true);
    });
  }

  #inputCaps(): Caps {
    const { caps } = this.sink.template;
    const limits = this.src.peerCaps(this.src.template.caps);
    if (limits.isAny || caps.isAny) return caps;
    const wishes = limits.structures.map((limit) => Object.fromEntries(SHARED_FIELDS.map((f) => [f, limit.get(f)])));
    return caps.map((own) => wishes.flatMap((fields) => own.intersect(new Structure(own.name, fields)) ?? []));
  }

  #latency(): Latency | undefined {
    const upstream = this.sink.queryPeer({ type: 'latency' });
    const own = this.latency + (this.#input.audio?.durationOf(this.blockFrames ?? 0) ?? 0);
    return upstream?.live ? { live: true, min: upstream.min + own, max: upstream.max + own } : upstream;
  }
}
