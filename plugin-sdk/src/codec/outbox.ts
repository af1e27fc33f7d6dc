import { MediaBuffer } from '@padlink/core';
import type { Caps, DownstreamEvent, Flow, FlowResult, SrcPad } from '@padlink/core';
import { after, isSticky } from '@padlink/core/plugin';

type Item = MediaBuffer | DownstreamEvent;

/** Holds what a subclass puts out, so that it never has to wait for downstream itself. */
export class Outbox {
  /** The latest format, which may not have been sent yet. */
  caps: Caps | undefined;
  readonly #pad: SrcPad;
  #items: Item[] = [];
  #sending: Promise<Flow> | undefined;

  constructor(pad: SrcPad) {
    this.#pad = pad;
  }

  get isEmpty(): boolean {
    return this.#items.length === 0;
  }

  setCaps(caps: Caps): void {
    this.caps = caps;
    this.add({ type: 'caps', caps });
  }

  add(item: Item): void {
    this.#items.push(item);
  }

  /** Sends everything in order, after any sending that is under way. Once a buffer is refused, the rest are dropped. */
  send(): FlowResult {
    if (this.#sending) return this.#sending.then((flow) => (flow === 'ok' ? this.send() : (this.discard(), flow)));
    const flow = this.#sendAll();
    return typeof flow === 'string' ? flow : (this.#sending = flow.finally(() => (this.#sending = undefined)));
  }

  #sendAll(): FlowResult {
    for (let item; (item = this.#items.shift());) {
      const result = item instanceof MediaBuffer ? this.#pad.push(item) : this.#sendEvent(item);
      if (result !== 'ok') return after(result, (flow) => (flow === 'ok' ? this.#sendAll() : (this.discard(), flow)));
    }
    return 'ok';
  }

  /** Drops all but the formats. */
  discard(): void {
    for (const item of this.#items) if (item instanceof MediaBuffer) item.release();
    this.#items = this.#items.filter((item) => !(item instanceof MediaBuffer) && item.type === 'caps');
  }

  reset(): void {
    this.discard();
    this.#items = [];
    this.caps = undefined;
  }

  #sendEvent(event: Exclude<Item, MediaBuffer>): FlowResult {
    if (!isSticky(event)) return after(this.#pad.pushEvent(event), () => 'ok');
    this.#pad.store(event);
    return 'ok';
  }
}
