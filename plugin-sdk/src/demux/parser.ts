import type { Caps, DownstreamEvent, FlowResult, MediaBuffer } from '@padlink/core';
import { isFramed } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { Demuxer } from './demuxer.js';
import type { PacketTiming } from './packet.js';

/**
 * The base of elements that cut one elementary stream into frames. It reads bytes as a `Demuxer` of one stream does,
 * and passes on a stream that a demuxer has framed already.
 */
export abstract class Parser extends Demuxer {
  /** The pads that this base class makes. */
  static override readonly basePads = ['sink', 'src'] as const;

  #framed = false;

  /** The output caps for input that is already in frames, or `undefined` if it has to be parsed. */
  protected framedCaps(caps: Caps): Caps | undefined {
    return isFramed(caps) ? caps : undefined;
  }

  /** Where the times of its frames come from. */
  protected override get packetTiming(): PacketTiming {
    return 'counted';
  }

  /** Passes a framed buffer on, and else has it parsed. */
  protected override sinkBuffer(buffer: MediaBuffer): FlowResult {
    return this.#framed ? this.srcPads[0].push(buffer) : super.sinkBuffer(buffer);
  }

  /** Passes the events of a framed stream on. */
  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    const caps = event.type === 'caps' ? this.framedCaps(event.caps) : undefined;
    if (!caps) return this.#framed ? this.sink.forward(event) : super.sinkEvent(event);
    const [src] = this.srcPads;
    if (!this.#framed) for (const earlier of this.sink.stickyEvents) src.store(earlier);
    this.#framed = true;
    return src.pushEvent({ type: 'caps', caps });
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') this.#framed = false;
    return super.changeState(transition, signal);
  }
}
