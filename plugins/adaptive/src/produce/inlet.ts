import { after, Caps, Element, MediaError, streamTypeOf, Structure } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer, Pad, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import type { Screen } from './screen.js';

/** An encoder takes in many pictures before it gives out its first, so this many keyframes are asked for ahead. */
const KEYFRAMES_AHEAD = 256;

/** The header of segments states these, so a change of one needs another. */
const IN_THE_HEADER = ['codec_data', 'width', 'height', 'rate', 'channels'];

function headerOf({ first }: Caps): string {
  return String(Caps.of(first.name, Object.fromEntries(IN_THE_HEADER.map((name) => [name, first.get(name)]))));
}

/** What an inlet tells its sink. */
export interface InletHost {
  /** The stream begins, or ends. */
  arrived(): void;
  /** Whether the stream could go on in another format. */
  mayRebuild(): boolean;
  /** The stream goes on as another one: at once, or at a time that may lie after an outage. */
  interrupted(resumesAt?: number): void;
}

/** Where a stream enters a sink. It holds the stream until its way on is built, and asks its encoder for keyframes. */
export class Inlet extends Element {
  readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => after(this.built, () => this.#chain(buffer)),
    event: (event) =>
      event.type.startsWith('flush') ? this.#flush(event) : after(this.built, () => this.#event(event)),
    queries: { caps: () => this.#acceptedCaps() },
  });

  readonly src: SrcPad = this.addSrcPad('src');
  built: MaybePromise<void> = undefined;
  /** What the stream passes, unless its muxer reports all that is lost. */
  screen: Screen | undefined;
  /** The time between the keyframes to ask for, or 0. */
  keyframeStep = 0;
  /** The running time of its first frame. */
  startTime: number | undefined;
  /** The running time that its frames have reached since its way was last built, if there were any. */
  endTime: number | undefined;
  /** The last multiple of that which has been asked for. */
  #requested = 0;
  #hasKeyframe = false;
  #header: string | undefined;

  /** `outer` is the pad of the sink that it stands behind. */
  constructor(
    readonly outer: Pad,
    private readonly host: InletHost,
  ) {
    super();
    this.name = outer.name;
  }

  /** Ends the stream for its writer, and holds it until `rebuilt` has given it another. */
  async rebuild(rebuilt: Promise<void>): Promise<void> {
    this.built = rebuilt.then(() => void (this.built = undefined));
    this.#hasKeyframe = false;
    this.endTime = undefined;
    await this.src.peer?.sendEvent({ type: 'eos' });
  }

  protected override stop(): void {
    this.#requested = 0;
    this.#hasKeyframe = false;
    this.startTime = this.endTime = undefined;
  }

  /** A writer keeps to the format that it began with, but its successor would not. */
  #acceptedCaps(): Caps {
    const { caps } = this.outer.template;
    return this.startTime !== undefined && this.host.mayRebuild() ? caps : this.src.peerCaps(caps);
  }

  #flush(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-stop') this.stop();
    return this.sink.forward(event);
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    const startsPictures = event.type === 'stream-start' && event.stream.type === 'video';
    if (startsPictures || (event.type === 'segment' && this.#isVideo)) this.#requestKeyframes(0);
    if (event.type === 'eos' || event.type === 'gap') this.host.arrived();
    const header = event.type === 'caps' ? headerOf(event.caps) : this.#header;
    if (this.endTime !== undefined && (event.type === 'stream-start' || header !== this.#header))
      this.host.interrupted();
    this.#header = header;
    const passed = this.screen ? this.screen.pass(event) : event;
    return !passed || after(this.built, () => this.sink.forward(passed));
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
    const time = segment?.toRunningTime(buffer.pts) ?? 0;
    if (buffer.discont && this.endTime !== undefined) this.host.interrupted(time);
    return after(this.built, () => this.#pass(buffer, time));
  }

  #pass(buffer: MediaBuffer, time: number): FlowResult {
    if (this.#isVideo) {
      // A stream that is joined late begins with pictures that nothing can decode.
      if (!(this.#hasKeyframe ||= !buffer.delta)) return (buffer.release(), 'ok');
      this.#requestKeyframes(time);
    }
    if (this.startTime === undefined) {
      this.startTime = time;
      this.host.arrived();
    }
    this.endTime = Math.max(this.endTime ?? 0, time + (buffer.duration ?? 0));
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
