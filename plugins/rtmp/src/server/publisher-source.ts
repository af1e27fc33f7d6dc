import { element, SECOND } from '@padlink/plugin-sdk';
import type { MaybePromise } from '@padlink/plugin-sdk';
import { later } from '@padlink/plugin-sdk/net';
import { FlvSource } from '../flv/source.js';
import { TIMEOUT, type Visit } from './visit.js';

/** The stream of one publisher of an `RtmpServer`. It is in no registry, as it is of no use without one. */
@element({
  name: 'rtmppublishersrc',
  klass: 'Source/Network',
  description: 'Gives the stream of one RTMP publisher',
  caps: 'video/x-flv',
})
export class PublisherSource extends FlvSource {
  #visit: Visit | undefined;
  #cancelDeadline: (() => void) | undefined;

  /** Lets the publisher in. What it sends waits for the element to play. */
  admit(visit: Visit): void {
    this.#visit = visit;
    this.#cancelDeadline = later(this.runtime.clock, TIMEOUT * SECOND, () =>
      visit.cutOff(`its source was not started in ${TIMEOUT} s`),
    );
    this.attach(visit, TIMEOUT);
    visit.accept({
      tag: (tag) => this.receive(tag),
      ended: (fault) => {
        this.#cancelDeadline?.();
        if (fault) this.postWarning(fault);
        this.finish();
      },
    });
  }

  protected override start(): void {
    this.#cancelDeadline?.();
    if (this.#visit?.isOver) this.finish();
  }

  protected override stop(): MaybePromise<void> {
    this.#visit?.cutOff();
    return super.stop();
  }
}
