import type { Caps, Element, Pipeline, SrcPad } from '@padlink/core';
import { codecOf } from './codecs.js';

/** The `decodebin` between two pads. One cannot change its parser, so another takes its place when the codec changes. */
export class Decoders {
  #current: { readonly bin: Element; readonly codec: string } | undefined;
  #onDrained: (() => void) | undefined;

  constructor(
    private readonly pipeline: Pipeline,
    private readonly inlet: SrcPad,
    private readonly outlet: Element,
  ) {}

  /** Readies a decoder for the format that the inlet is about to send, or for whatever it will. */
  async follow(caps: Caps | undefined): Promise<void> {
    const codec = caps ? codecOf(caps) : '';
    if (this.#current?.codec === '') this.#current = { ...this.#current, codec };
    if (this.#current?.codec === codec) return;
    if (this.#current) await this.#retire(this.#current.bin);
    const bin = await this.pipeline.runtime.make('decodebin');
    this.#current = { bin, codec };
    bin.on('pad-added', ({ name }) => {
      bin.link(this.outlet, { srcPad: name });
      this.outlet.sinkPads[0].peer?.addProbe({ event: ({ type }) => (type === 'eos' ? this.#noteEnd() : undefined) });
    });
    this.pipeline.add(bin);
    await bin.syncStateWithParent();
    this.inlet.link(bin.sinkPads[0]);
  }

  #noteEnd(): 'drop' | undefined {
    this.#onDrained?.();
    return this.#onDrained && 'drop';
  }

  async #retire(bin: Element): Promise<void> {
    this.inlet.unlink();
    await new Promise<void>((resolve, reject) => {
      this.#onDrained = resolve;
      Promise.resolve(bin.sinkPads[0].sendEvent({ type: 'eos' })).catch(reject);
    });
    bin.stateLocked = true;
    await bin.setState('null');
    this.pipeline.remove(bin);
    this.#onDrained = undefined;
  }
}
