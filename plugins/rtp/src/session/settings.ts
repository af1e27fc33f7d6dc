import { Element, MILLISECOND, property } from '@padlink/plugin-sdk';
import { DropCounter } from '@padlink/plugin-sdk/timing';

/** What the elements with a jitter buffer have in common. */
export abstract class Buffering extends Element {
  @property({ type: 'int', min: 0, max: 60_000, description: 'The milliseconds that a packet waits for missing ones' })
  latency = 200;

  @property({ description: 'Send a GstRTPPacketLost event in the place of packets that are given up' })
  doLost = false;

  @property({
    readAtStart: true,
    description: "Stamp packets by the reference clock that their caps name, taking the pipeline's wall time for it",
  })
  rfc7273Sync = false;

  /** @internal */
  readonly drops = new DropCounter(this, 'what follows it does not keep up');

  protected override heldTime(): number {
    return this.latency * MILLISECOND;
  }

  protected override propertyChanged(field: string): void {
    if (field === 'latency') this.announceHeldTime();
  }
}
