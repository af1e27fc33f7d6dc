import {
  Caps,
  Condition,
  element,
  Fraction,
  MediaError,
  MAX_INT,
  property,
  Range,
  SECOND,
  Source,
} from '@padlink/plugin-sdk';
import type { DownstreamEvent, Flow, MediaBuffer, SinkPad } from '@padlink/plugin-sdk';

const VIDEO = 'video/x-raw';
const RATES = new Range(new Fraction(1, MAX_INT), new Fraction(MAX_INT));
const USUAL_RATE = new Fraction(25);

/** A source of video that repeats the picture it is given, until `num-buffers` or the end of a seek. */
@element({
  name: 'imagefreeze',
  klass: 'Filter/Effect/Video/Image',
  description: 'Makes video of a still picture',
  sink: VIDEO,
  src: VIDEO,
})
export class ImageFreeze extends Source {
  @property({ description: 'Make pictures at the pace of the clock' })
  isLive = false;

  @property({ description: 'Show each later picture once it comes, and not just the first' })
  allowReplace = false;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    across: () => [],
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
    queries: { caps: () => this.src.peerCaps(this.src.template.caps).without('framerate') },
  });

  readonly #arrived = new Condition();
  #still: { buffer: MediaBuffer; caps: Caps } | undefined;
  #inputEnded = false;
  /** Frames are timed by counting, at a rate, from a timestamp. */
  #count = { start: 0, period: SECOND / Number(USUAL_RATE), frames: 0 };

  override get live(): boolean {
    return this.isLive;
  }

  protected override availableCaps(): Caps {
    return this.#still?.caps.with({ framerate: RATES }) ?? Caps.ANY;
  }

  protected override fixate(caps: Caps): Caps {
    return caps.fixate({ framerate: USUAL_RATE });
  }

  protected override configure(caps: Caps): void {
    this.#count = { start: this.#time, period: SECOND / Number(caps.first.fraction('framerate')), frames: 0 };
  }

  protected override seekTo(start: number): void {
    this.#count = { ...this.#count, start, frames: 0 };
  }

  protected override stop(): void {
    this.#still?.buffer.release();
    this.#still = undefined;
    this.#inputEnded = false;
    this.seekTo(0);
  }

  protected async create(signal: AbortSignal): Promise<MediaBuffer | undefined> {
    const wake = (): void => this.#arrived.notify();
    signal.addEventListener('abort', wake);
    while (!this.#still && !this.#inputEnded && !signal.aborted) await this.#arrived.wait();
    signal.removeEventListener('abort', wake);
    if (!this.#still || signal.aborted) return undefined;
    this.negotiateIfAsked();
    const pts = this.#time;
    this.#count.frames++;
    return Object.assign(this.#still.buffer.share(), {
      pts,
      dts: undefined,
      duration: this.#time - pts,
      discont: false,
    });
  }

  get #time(): number {
    const { start, period, frames } = this.#count;
    return start + Math.round(frames * period);
  }

  #chain(buffer: MediaBuffer): Flow {
    const { caps } = this.#sink;
    if (!caps) throw new MediaError('negotiation', `${this.name} got data of no known format; put a decoder before it`);
    if (this.#still && !this.allowReplace) return (buffer.release(), 'eos');
    if (caps !== this.#still?.caps) void this.src.sendEvent({ type: 'reconfigure' });
    this.#still?.buffer.release();
    this.#still = { buffer: buffer.keep(), caps };
    this.#arrived.notify();
    return this.allowReplace ? 'ok' : 'eos';
  }

  #event({ type }: DownstreamEvent): boolean {
    this.#inputEnded ||= type === 'eos';
    this.#arrived.notify();
    return true;
  }
}
