import { MILLISECOND, MultiStreamSource, property } from '@padlink/plugin-sdk';
import type { SourceStream, Transition, UpstreamEvent } from '@padlink/plugin-sdk';
import { iceSettingsOf, PROPERTIES } from '../transport/settings.js';
import { Reception } from './reception.js';

export const OUTPUT_PADS = {
  'src_%u': { direction: 'src', presence: 'sometimes', caps: 'application/x-rtp' },
} as const;

export const USUAL_LATENCY_MS = 200;

/** The base of the elements that receive: a live source with a pad of ordered, timed RTP for audio, and one for video. */
export abstract class WebRtcSource extends MultiStreamSource {
  @property(PROPERTIES.stunServer) stunServer: string | undefined;
  @property(PROPERTIES.turnServer) turnServer: string | undefined;
  @property(PROPERTIES.bindAddress) bindAddress: string | undefined;
  @property(PROPERTIES.portRange) portRange: string | undefined;
  @property(PROPERTIES.publicAddress) publicAddress: string | undefined;
  @property(PROPERTIES.latency) jitterMs = USUAL_LATENCY_MS;

  #reception: Reception | undefined;

  override get live(): boolean {
    return true;
  }

  /** What takes the packets of this run. */
  protected get reception(): Reception {
    return (this.#reception ??= new Reception(this, {
      latency: () => this.latency,
      addStream: (init) => this.addStream(init),
    }));
  }

  protected override get latency(): number {
    return this.jitterMs * MILLISECOND;
  }

  protected override get stampsRunningTime(): boolean {
    return true;
  }

  protected override propertyChanged(field: string): void {
    iceSettingsOf(this);
    if (field === 'jitterMs' && this.state === 'playing') this.post({ type: 'latency' });
  }

  protected override prepareStream(stream: SourceStream): void {
    this.reception.prepared(stream);
  }

  protected override streamEvent(stream: SourceStream, event: UpstreamEvent): boolean {
    const isRequest = event.type === 'custom' && event.structure.name === 'GstForceKeyUnit';
    return isRequest && this.reception.requestKeyframe(stream);
  }

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    await super.changeState(transition, signal);
    this.reception.playing = transition === 'paused-to-playing';
    if (transition !== 'paused-to-ready') return;
    this.reception.close();
    this.#reception = undefined;
  }
}
