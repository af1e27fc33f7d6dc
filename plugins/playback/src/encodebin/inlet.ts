import { after, Element, MediaError } from '@padlink/plugin-sdk';
import type { Caps, DownstreamEvent, MaybePromise, SinkPad, SrcPad } from '@padlink/plugin-sdk';

/** Where a stream enters an encodebin. The inlet takes any format, and holds the stream until its way on has been built. */
export class Inlet extends Element {
  readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => {
      if (this.#isSettled) return this.src.push(buffer);
      buffer.release();
      throw new MediaError('negotiation', `${this.parent?.name} got data of no known format; put parsebin before it`);
    },
    event: (event) => this.#event(event),
  });

  readonly src: SrcPad = this.addSrcPad('src');
  #isSettled = false;

  /** `settle` is told the first format, or undefined if the stream ends without one, and `follow` each later one. */
  constructor(
    name: string,
    private readonly settle: (inlet: Inlet, caps: Caps | undefined) => Promise<void>,
    private readonly follow: (inlet: Inlet, caps: Caps) => MaybePromise<void>,
  ) {
    super();
    this.name = name;
  }

  protected override stop(): void {
    this.#isSettled = false;
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (this.#isSettled && event.type === 'caps')
      return after(this.follow(this, event.caps), () => this.sink.forward(event));
    if (this.#isSettled || (event.type !== 'caps' && event.type !== 'eos'))
      return (event.type === 'gap' && !this.#isSettled) || this.sink.forward(event);
    this.#isSettled = true;
    return this.settle(this, event.type === 'caps' ? event.caps : undefined).then(() => this.sink.forward(event));
  }
}
