import type { ClockWait, Latency, SrcPad } from '@padlink/core';
import { combineLatencies, Condition } from '@padlink/core/plugin';

/** How long an aggregator waits for its inputs: without end, or with live ones until its output is overdue. */
export class Pace {
  readonly #changed = new Condition();
  #clockWait: ClockWait | undefined;
  /** How long a late live input is waited for, as the pipeline was last told. */
  #patience: number | undefined;
  /** The latency of the live inputs. It outlasts them, so that the output keeps its pace while none is there. */
  #upstream: Latency | undefined;

  /** The aggregator adds `ownLatency` in waiting for its inputs, and `heldAfter` once it has taken their data. */
  constructor(
    private readonly src: SrcPad,
    private readonly ownLatency: () => number,
    private readonly heldAfter: () => number,
  ) {}

  /** The latency of its output, if that is live. */
  get liveLatency(): Latency | undefined {
    const upstream = this.#askUpstream();
    const own = this.ownLatency() + this.heldAfter();
    return upstream && { live: true, min: upstream.min + own, max: upstream.max + own };
  }

  /** How much each input must be able to queue while another is waited for. */
  get capacity(): number {
    return this.#patience ?? this.ownLatency();
  }

  reset(): void {
    this.#patience = this.#upstream = undefined;
  }

  /** Ends any wait. */
  wake(): void {
    this.#clockWait?.cancel();
    this.#changed.notify();
  }

  /** Resolves at the next `wake`. */
  untilWoken(): Promise<void> {
    return this.#changed.wait();
  }

  /** Waits until it is woken or, if it `keepsTime`, the output for `runningTime` is overdue. Says whether it is. */
  wait(keepsTime: boolean, runningTime: number | undefined): Promise<boolean> | false {
    const { element } = this.src;
    const upstream = keepsTime ? this.#askUpstream() : undefined;
    const patience = upstream && upstream.min + this.ownLatency();
    const isNew = patience !== undefined && patience !== this.#patience;
    this.#patience = patience;
    if (isNew) {
      // An input that joins, or a format that becomes known, changes how long the sinks have to wait.
      element.post({ type: 'latency' });
      return false;
    }
    if (!element.clock || patience === undefined || runningTime === undefined)
      return this.untilWoken().then(() => false);
    this.#clockWait = element.clock.waitUntil(element.baseTime + Math.max(0, runningTime) + patience);
    return this.#clockWait.done;
  }

  #askUpstream(): Latency | undefined {
    const answer = combineLatencies(this.src.element.sinkPads.map((pad) => pad.queryPeer({ type: 'latency' })));
    if (answer.live) this.#upstream = answer;
    return this.#upstream;
  }
}
