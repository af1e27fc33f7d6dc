import { Condition, MediaBuffer } from '@padlink/plugin-sdk';
import type { DownstreamEvent, Flow, FlowResult, SrcPad } from '@padlink/plugin-sdk';
import { queueCost } from '@padlink/plugin-sdk/timing';
import type { DropCounter } from '@padlink/plugin-sdk/timing';

/** What may wait for a slow consumer: many seconds of any usual stream. */
const MOST_BYTES = 16 * 1024 * 1024;

/** A source pad that takes items at any time, and sends them in order. Past a limit the oldest buffers are dropped. */
export class Outlet {
  /** What downstream answered last. */
  flow: Flow = 'ok';
  readonly #idle = new Condition();
  #items: (MediaBuffer | DownstreamEvent)[] = [];
  #bytes = 0;
  #isBusy = false;
  #hasDropped = false;

  constructor(
    readonly pad: SrcPad,
    private readonly drops?: DropCounter,
  ) {}

  send(item: MediaBuffer | DownstreamEvent): void {
    const items = this.#items;
    items.push(item);
    if (item instanceof MediaBuffer) this.#bytes += item.size;
    while (queueCost(this.#bytes, items.length) > MOST_BYTES) {
      const oldest = items.findIndex((each) => each instanceof MediaBuffer);
      if (oldest < 0) break;
      const [{ size }] = items.splice(oldest, 1) as MediaBuffer[];
      this.#bytes -= size;
      this.#hasDropped = true;
      this.drops?.count(size);
    }
    if (!this.#isBusy) this.#pump();
  }

  /** The flow, once all has gone out. It holds up an upstream that can wait. */
  settled(): FlowResult {
    return this.#isBusy ? this.#idle.wait().then(() => this.settled()) : this.flow;
  }

  /** Forgets what waits, and resolves when no push is under way. Downstream must refuse data by now. */
  async clear(): Promise<void> {
    this.#items = [];
    this.#bytes = 0;
    await this.settled();
    this.flow = 'ok';
  }

  #pump(): void {
    this.#isBusy = true;
    for (let item; (item = this.#items.shift());) {
      const result = item instanceof MediaBuffer ? this.#push(item) : this.pad.pushEvent(item);
      if (result instanceof Promise) return void result.then(this.#resume);
      if (typeof result === 'string') this.flow = result;
    }
    this.#isBusy = false;
    this.#idle.notify();
  }

  readonly #resume = (result: Flow | boolean): void => {
    if (typeof result === 'string') this.flow = result;
    this.#pump();
  };

  #push(buffer: MediaBuffer): FlowResult {
    this.#bytes -= buffer.size;
    buffer.discont ||= this.#hasDropped;
    this.#hasDropped = false;
    return this.pad.push(buffer);
  }
}
