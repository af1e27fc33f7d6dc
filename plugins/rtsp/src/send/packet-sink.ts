import { element, Sink, Structure } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';

/** What takes the packets of one track when they are due. */
export interface PacketTaker {
  /** `time` is the running time of its media. */
  take(packet: MediaBuffer, time: number | undefined, signal: AbortSignal): MaybePromise<void>;
  /** There are no more. */
  finish(signal: AbortSignal): MaybePromise<void>;
}

/** The end of one track inside a sink or a mount. It is no element of the registry. */
@element({ name: 'rtsppacketsink', klass: 'Sink/Network', description: 'Sends a track', caps: 'application/x-rtp' })
export class PacketSink extends Sink {
  /** A packet that is late is sent all the same, and its receiver has a latency of its own for that. */
  override processingDeadline = 0;

  taker: PacketTaker | undefined;
  /** The packet that waits to be sent. */
  next: MediaBuffer | undefined;
  /** Called when its format is known, or it has ended without one. */
  onSettled: (() => void) | undefined;
  hasEnded = false;

  get format(): Caps | undefined {
    return this.sink.caps;
  }

  /** Where the part begins that is being played. */
  get position(): number {
    return this.segment.time;
  }

  runningTimeOf({ pts }: MediaBuffer): number | undefined {
    const { format, base, start, rate } = this.segment;
    return pts === undefined || format !== 'time' ? undefined : base + (pts - start) / rate;
  }

  requestKeyframe(): void {
    void this.sink.pushEvent({ type: 'custom', structure: new Structure('GstForceKeyUnit', { 'all-headers': true }) });
  }

  protected override configure(): void {
    queueMicrotask(() => this.onSettled?.());
  }

  protected override preroll(packet: MediaBuffer): void {
    this.next = packet;
  }

  protected override flush(): void {
    this.next = undefined;
    this.hasEnded = false;
  }

  protected render(packet: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    this.next = undefined;
    return this.taker?.take(packet.keep(), this.runningTimeOf(packet), signal);
  }

  protected override finish(signal: AbortSignal): MaybePromise<void> {
    this.hasEnded = true;
    this.onSettled?.();
    return this.taker?.finish(signal);
  }
}
