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
    /** Names a decoder that is to be used in the place of `decodebin`. */
    private readonly prefer?: (caps: Caps) => string | undefined,
  ) {}

  /** Readies a decoder for the format that the inlet is about to send, or for whatever it will. */
  async follow(caps: Caps | undefined): Promise<void> {
    const codec = caps ? codecOf(caps) : '';
    const preferred = caps && this.prefer?.(caps);
    if (this.#current?.codec === '' && !preferred) this.#current = { ...this.#current, codec };
    if (this.#current?.codec === codec) return;
    if (this.#current) await this.#retire(this.#current.bin, this.#current.codec !== '');
    const bin = await this.pipeline.runtime.make(preferred ?? 'decodebin');
    this.#current = { bin, codec };
    const connect = ({ name }: { name: string }): void => {
      bin.link(this.outlet, { srcPad: name });
      this.outlet.sinkPads[0].peer?.addProbe({ event: ({ type }) => (type === 'eos' ? this.#noteEnd() : undefined) });
    };
    bin.on('pad-added', connect);
    this.pipeline.add(bin);
    bin.srcPads.forEach(connect);
    await bin.syncStateWithParent();
    this.inlet.link(bin.sinkPads[0]);
  }

  #noteEnd(): 'drop' | undefined {
    this.#onDrained?.();
    return this.#onDrained && 'drop';
  }

  async #retire(bin: Element, isFed: boolean): Promise<void> {
    this.inlet.unlink();
    await new Promise<void>((resolve, reject) => {
      if (!isFed) return resolve();
      this.#onDrained = resolve;
      Promise.resolve(bin.sinkPads[0].sendEvent({ type: 'eos' })).catch(reject);
    });
    bin.stateLocked = true;
    await bin.setState('null');
    this.pipeline.remove(bin);
    this.#onDrained = undefined;
  }
}
