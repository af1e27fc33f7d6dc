import { element, MILLISECOND, property } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer, SinkPad } from '@padlink/plugin-sdk';
import { RtpReceiver, RunningClock } from '@padlink/plugin-sdk/rtp';
import type { ReceiverStats } from '@padlink/plugin-sdk/rtp';
import { arrivalOf, Formats, isLive, RTP } from './inlet.js';
import { Outlet } from './outlet.js';
import { deliveryTo } from './output.js';
import { Buffering } from './settings.js';

/** Puts the packets of one RTP stream in order, and gives them times that are free of the network's jitter. */
@element({
  name: 'rtpjitterbuffer',
  klass: 'Filter/Network/RTP',
  description: 'Reorders RTP packets, drops duplicates and removes jitter',
  sink: RTP,
  src: RTP,
})
export class RtpJitterBuffer extends Buffering {
  readonly #sink: SinkPad = this.addSinkPad('sink', {
    proxyCaps: true,
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
  });
  readonly #outlet = new Outlet(this.addSrcPad('src', { proxyCaps: true }), this.drops);
  #receiver: RtpReceiver | undefined;
  #isLive = false;
  #stats: ReceiverStats | undefined;

  @property({ type: 'object', readOnly: true, description: 'The packets that were delivered, lost, late and so on' })
  get stats(): ReceiverStats | undefined {
    return this.#receiver?.stats ?? this.#stats;
  }

  protected override start(): void {
    this.#stats = undefined;
    this.drops.reset();
  }

  protected override halt(): Promise<void> {
    this.drops.finish();
    return this.#reset();
  }

  #reset(): Promise<void> {
    this.#stats = this.stats;
    this.#receiver?.close();
    this.#receiver = undefined;
    return this.#outlet.clear();
  }

  #open(): RtpReceiver {
    const formats = new Formats(this.#sink);
    this.#isLive = isLive(this.#sink);
    return new RtpReceiver(new RunningClock(this), {
      ...deliveryTo(this.#outlet, () => this.doLost),
      latency: () => this.latency * MILLISECOND,
      formatOf: (payloadType) => formats.of(payloadType),
      isOffline: !this.#isLive,
      referenceSync: this.rfc7273Sync,
    });
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const { data } = buffer.keep();
    buffer.release();
    (this.#receiver ??= this.#open()).receive(data, arrivalOf(this.#sink, buffer));
    return this.#isLive ? this.#outlet.flow : this.#outlet.settled();
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    const { pad } = this.#outlet;
    if (event.type === 'flush-start') return pad.pushEvent(event);
    if (event.type === 'flush-stop') return this.#reset().then(() => pad.pushEvent(event));
    if (event.type === 'eos') this.#receiver?.drain();
    if (event.type !== 'caps' && event.type !== 'segment') this.#outlet.send(event);
    return true;
  }
}
