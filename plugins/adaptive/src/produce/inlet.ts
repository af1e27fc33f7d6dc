import { after, Element, MediaError, streamTypeOf, Structure } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer, Pad, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import type { Screen } from './screen.js';

/** An encoder takes in many pictures before it gives out its first, so this many keyframes are asked for ahead. */
const KEYFRAMES_AHEAD = 256;

/** Where a stream enters a sink. It holds the stream until its way on is built, and asks its encoder for keyframes. */
export class Inlet extends Element {
  readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) =>
      event.type.startsWith('flush') ? this.#flush(event) : after(this.built, () => this.#event(event)),
    queries: { caps: () => this.src.peerCaps(this.outer.template.caps) },
  });

  readonly src: SrcPad = this.addSrcPad('src');
  built: MaybePromise<void> = undefined;
  /** What the stream passes, unless its muxer reports all that is lost. */
  screen: Screen | undefined;
  /** The time between the keyframes to ask for, or 0. */
  keyframeStep = 0;
  /** The running time of its first frame. */
  startTime: number | undefined;
  /** The last multiple of that which has been asked for. */
  #requested = 0;
  #hasKeyframe = false;

  /** `outer` is the pad of the sink that it stands behind. `arrived` is called when the stream begins, or ends. */
  constructor(
    readonly outer: Pad,
    private readonly arrived: () => void,
  ) {
    super();
    this.name = outer.name;
  }

  protected override stop(): void {
    this.#requested = 0;
    this.#hasKeyframe = false;
    this.startTime = undefined;
  }

  #flush(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-stop') this.stop();
    return this.sink.forward(event);
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    const startsPictures = event.type === 'stream-start' && event.stream.type === 'video';
    if (startsPictures || (event.type === 'segment' && this.#isVideo)) this.#requestKeyframes(0);
    if (event.type === 'eos' || event.type === 'gap') this.arrived();
    const passed = this.screen ? this.screen.pass(event) : event;
    return !passed || this.sink.forward(passed);
  }

  get #isVideo(): boolean {
    const { caps } = this.sink;
    return caps !== undefined && streamTypeOf(caps) === 'video';
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const { caps, segment } = this.sink;
    if (!caps) {
      buffer.release();
      throw new MediaError(
        'negotiation',
        `${this.outer.toString()} got data of no known format; put parsebin before it`,
      );
    }
    if (this.#isVideo) {
      // A stream that is joined late begins with pictures that nothing can decode.
      if (!(this.#hasKeyframe ||= !buffer.delta)) return (buffer.release(), 'ok');
      this.#requestKeyframes(segment?.toRunningTime(buffer.pts) ?? 0);
    }
    if (this.startTime === undefined) {
      this.startTime = segment?.toRunningTime(buffer.pts) ?? 0;
      this.arrived();
    }
    this.screen?.see(this.sink, buffer);
    return this.src.push(buffer);
  }

  #requestKeyframes(now: number): void {
    const step = this.keyframeStep;
    if (step === 0) return;
    const passed = Math.floor(now / step);
    for (let next = Math.max(this.#requested, passed) + 1; next <= passed + KEYFRAMES_AHEAD; next++) {
      const fields = { 'running-time': (this.#requested = next) * step, 'all-headers': true, count: next };
      void this.sink.pushEvent({ type: 'custom', structure: new Structure('GstForceKeyUnit', fields) });
    }
  }
}
