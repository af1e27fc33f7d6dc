import type { Caps, MediaBuffer } from '@padlink/core';
import { element } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import { KEYFRAME_REQUEST } from '../codec/keyframe-requests.js';
import { Sink } from '../sink/sink.js';

/** What takes the packets of one track when they are due. */
export interface PacketTaker {
  /** `time` is the running time of its media. */
  take(packet: MediaBuffer, time: number | undefined, signal: AbortSignal): MaybePromise<void>;
  /** There are no more. */
  finish(signal: AbortSignal): MaybePromise<void>;
}

/** The end of one track inside a `SendingBin`. It is no element of the registry. */
@element({ name: 'rtppacketsink', klass: 'Sink/Network', description: 'Sends a track', caps: 'application/x-rtp' })
export class PacketSink extends Sink {
  /** A packet that is late is sent all the same, and its receiver has a latency of its own for that. */
  override processingDeadline = 0;

  /** Until it has one, its packets are dropped. */
  taker: PacketTaker | undefined;
  /** The packet that waits to be sent. */
  next: MediaBuffer | undefined;
  /** Called when its format is known, or it has ended without one. */
  onSettled: (() => void) | undefined;
  /** Whether its stream is over. */
  hasEnded = false;

  /** The caps of its packets, once they are known. */
  get format(): Caps | undefined {
    return this.sink.caps;
  }

  /** Where the part begins that is being played. */
  get position(): number {
    return this.segment.time;
  }

  /** The running time of a packet's media, which is below zero before the segment. */
  runningTimeOf({ pts }: MediaBuffer): number | undefined {
    const { format, base, start, rate } = this.segment;
    return pts === undefined || format !== 'time' ? undefined : base + (pts - start) / rate;
  }

  /** Asks upstream for a keyframe. */
  requestKeyframe(): void {
    void this.sink.pushEvent(KEYFRAME_REQUEST);
  }

  /** Calls `onSettled`. */
  protected override configure(): void {
    queueMicrotask(() => this.onSettled?.());
  }

  /** Sets `next`. */
  protected override preroll(packet: MediaBuffer): void {
    this.next = packet;
  }

  /** Forgets `next`, and the end. */
  protected override flush(): void {
    this.next = undefined;
    this.hasEnded = false;
  }

  /** Gives the packet to the taker. */
  protected render(packet: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    this.next = undefined;
    return this.taker?.take(packet.keep(), this.runningTimeOf(packet), signal);
  }

  /** Tells the taker. */
  protected override finish(signal: AbortSignal): MaybePromise<void> {
    this.hasEnded = true;
    this.onSettled?.();
    return this.taker?.finish(signal);
  }
}
