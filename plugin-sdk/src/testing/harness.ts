import { Caps, createRuntime, Element, MediaBuffer, Pipeline, Segment } from '@padlink/core';
import type { CapsLike, DownstreamEvent, Flow, MediaError, Message, Runtime, UpstreamEvent } from '@padlink/core';
import { Condition, streamTypeOf, TestClock } from '@padlink/core/plugin';
import type { ElementClass } from '@padlink/core/plugin';

/** Options of `Harness.create`. */
export interface HarnessOptions {
  /** Properties to set on the element before it starts. */
  readonly properties?: Readonly<Record<string, unknown>>;
  /** The caps of what the test pushes. Without them it pushes plain bytes. */
  readonly input?: CapsLike;
  /** The formats that the test takes from the element. The default is any. */
  readonly output?: CapsLike;
  /** By default, a runtime with the installed plugins. */
  readonly runtime?: Runtime;
}

/** The test's two pads. */
class Ends extends Element {
  readonly upstreamEvents: UpstreamEvent[] = [];
  readonly src = this.addSrcPad('src', { across: () => [], event: (event) => this.upstreamEvents.push(event) < 0 });

  listen(accepted: Caps, onBuffer: (buffer: MediaBuffer) => Flow, onEvent: (event: DownstreamEvent) => boolean): void {
    this.addSinkPad('sink', { across: () => [], chain: onBuffer, event: onEvent, queries: { caps: () => accepted } });
  }
}

/** Plays one element between two pads that a test controls, on a clock that the test moves. */
export class Harness implements AsyncDisposable {
  /** The element under test. */
  readonly element: Element;
  /** The pipeline that holds the element and the test's pads. */
  readonly pipeline: Pipeline;
  /** The pipeline's clock, which moves only when the test moves it. */
  readonly clock = new TestClock();
  /** What the element has put out and the test has not pulled. */
  readonly buffers: MediaBuffer[] = [];
  /** Every event that the element has sent downstream. */
  readonly events: DownstreamEvent[] = [];
  /** Every message of the pipeline. */
  readonly messages: Message[] = [];
  readonly #input = new Ends();
  readonly #output = new Ends();
  readonly #changed = new Condition();
  #error: MediaError | undefined;
  #sinkEnded = false;

  private constructor(element: Element, pipeline: Pipeline) {
    this.element = element;
    this.pipeline = pipeline;
  }

  /** Starts an element, given by its class or as a launch line, and sends it stream-start, caps and a segment. */
  static async create(subject: ElementClass | string, options: HarnessOptions = {}): Promise<Harness> {
    const runtime = options.runtime ?? (await createRuntime());
    const element = await (typeof subject === 'string' ? runtime.parseElement(subject) : runtime.make(subject));
    const harness = new Harness(element.set(options.properties ?? {}), await runtime.make(Pipeline));
    await harness.#start(options);
    return harness;
  }

  /** The format of the element's output. */
  get caps(): Caps | undefined {
    return this.#output.sinkPads[0].caps;
  }

  /** Every event that the element has sent upstream. */
  get upstreamEvents(): readonly UpstreamEvent[] {
    return this.#input.upstreamEvents;
  }

  /** Pushes a buffer or bytes, and rejects if the element has posted an error. */
  async push(data: MediaBuffer | ArrayBufferView): Promise<Flow> {
    const flow = await this.#input.src.push(data instanceof MediaBuffer ? data : new MediaBuffer(data));
    if (this.#error) throw this.#error;
    return flow;
  }

  /** Sends the element an event from upstream. */
  async pushEvent(event: DownstreamEvent): Promise<boolean> {
    return this.#input.src.pushEvent(event);
  }

  /** Sends the element an event from downstream. */
  async sendUpstream(event: UpstreamEvent): Promise<boolean> {
    return this.#output.sinkPads[0].pushEvent(event);
  }

  /** Waits for the next buffer of output. Resolves with `undefined` at EOS, and rejects if the element fails. */
  async pull(): Promise<MediaBuffer | undefined> {
    await this.#until(() => this.buffers.length > 0 || this.#ended);
    return this.buffers.shift();
  }

  /** Ends the input, waits for the end of the output, and returns the buffers that were not pulled. */
  async end(): Promise<MediaBuffer[]> {
    await this.pushEvent({ type: 'eos' });
    await this.#until(() => this.#ended);
    return this.buffers.splice(0);
  }

  /** Stops the element. */
  dispose(): Promise<void> {
    return this.pipeline.dispose();
  }

  /** Stops the element at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }

  get #ended(): boolean {
    return this.#sinkEnded || this.#output.sinkPads[0].stickyEvents.some(({ type }) => type === 'eos');
  }

  async #until(reached: () => boolean): Promise<void> {
    while (!this.#error && !reached()) await this.#changed.wait();
    if (this.#error) throw this.#error;
  }

  async #start({ input, output = Caps.ANY }: HarnessOptions): Promise<void> {
    const { element, pipeline } = this;
    const note = <T>(list: T[], item: T): true => {
      list.push(item);
      this.#changed.notify();
      return true;
    };
    this.#input.name = 'harness-input';
    this.#output.name = 'harness-output';
    this.#output.listen(
      Caps.from(output),
      (buffer) => note(this.buffers, buffer) && 'ok',
      (event) => note(this.events, event),
    );
    pipeline.bus.syncHandler = (message) => {
      if (message.type === 'error') this.#error ??= message.error;
      this.#sinkEnded = element.ended && (this.#sinkEnded || message.type === 'eos');
      note(this.messages, message);
    };
    pipeline.useClock(this.clock).add(this.#input, element, this.#output);
    const has = (direction: string): boolean =>
      [...element.pads, ...element.padTemplates].some((pad) => pad.direction === direction);
    if (has('sink')) this.#input.link(element);
    if (has('src')) element.link(this.#output);
    await pipeline.setState('playing');
    const caps = input === undefined ? undefined : Caps.from(input);
    this.#input.src.store({
      type: 'stream-start',
      stream: { id: 'harness', type: caps ? streamTypeOf(caps) : 'unknown' },
    });
    if (caps) this.#input.src.store({ type: 'caps', caps });
    await this.pushEvent({ type: 'segment', segment: new Segment({ format: caps ? 'time' : 'bytes' }) });
    if (!this.#error) return;
    await this.dispose();
    throw this.#error;
  }
}
