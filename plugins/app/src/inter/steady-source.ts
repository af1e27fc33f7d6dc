import { property, SECOND, Source } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise, MediaBuffer, Transition } from '@padlink/plugin-sdk';
import { Channels, type Channel, type Consumer, type Parcel } from './channel.js';

export type Medium = 'Video' | 'Audio' | 'Subtitle';

/** The property by which a sink and its sources find each other. */
export const CHANNEL = { readAtStart: true, description: 'The name that the sink and its sources share' };

/** Each medium has channels of its own. */
export const producerOf = (medium: Medium, channel: string): string => `${medium.toLowerCase()}/${channel}`;

/** The base of live sources that follow a channel's format, and keep their own pace whether or not it has data. */
export abstract class SteadySource extends Source {
  @property(CHANNEL) channel = 'default';

  protected abstract readonly medium: Medium;
  /** The format of the channel, once it has had data. */
  protected given: Caps | undefined;

  readonly #consumer: Consumer = { take: (parcel) => this.#take(parcel), end: () => this.endStream() };
  #channel: Channel | undefined;
  /** The running time of the next buffer, not rounded. */
  #next: number | undefined;

  /** Takes what the channel brings, which is in the format `given`. */
  protected abstract receive(buffer: MediaBuffer): void;

  /** Drops what it has received. */
  protected abstract forget(): void;

  /** Makes the buffer for a running time, and says exactly how long that lasts. */
  protected abstract makeAt(time: number, signal: AbortSignal): MaybePromise<[buffer: MediaBuffer, duration: number]>;

  override get live(): boolean {
    return true;
  }

  protected override get stampsRunningTime(): boolean {
    return true;
  }

  protected get runningTime(): number {
    return this.clock ? Math.max(0, this.clock.now() - this.baseTime) : (this.#next ?? 0);
  }

  /** Where the buffer that is being made, or else the next, begins. */
  protected get nextTime(): number | undefined {
    return this.#next;
  }

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'playing-to-paused') this.#leave();
    if (transition === 'paused-to-playing') this.#join();
    await super.changeState(transition, signal);
  }

  protected override stop(): void {
    this.#leave();
    this.given = this.#next = undefined;
  }

  protected async create(signal: AbortSignal): Promise<MediaBuffer> {
    const now = this.runningTime;
    // A flush starts running time again, and a stall of seconds is not worth catching up on.
    if (this.#next === undefined || this.#next > now + 1 || this.#next < now - this.latency - SECOND) this.#next = now;
    const time = this.#next;
    const [buffer, duration] = await this.makeAt(time, signal);
    this.#next = time + duration;
    const pts = Math.round(time);
    return Object.assign(buffer, { pts, dts: undefined, duration: Math.round(time + duration) - pts, discont: false });
  }

  #join(): void {
    const name = producerOf(this.medium, this.channel);
    this.#channel = this.runtime.service(Channels).get(name, this.runtime.clock);
    this.#channel.consumers.add(this.#consumer);
    if (this.medium === 'Video') for (const parcel of this.#channel.recent.items) this.#take(parcel);
  }

  #leave(): void {
    this.#channel?.consumers.delete(this.#consumer);
    this.#channel = undefined;
    this.runtime.service(Channels).sweep();
    this.forget();
  }

  #take({ buffer, events }: Parcel): void {
    const caps = events.find((event) => event.type === 'caps')?.caps;
    if (!caps) return;
    if (caps !== this.given && !this.given?.equals(caps)) {
      this.forget();
      this.given = caps;
      void this.src.sendEvent({ type: 'reconfigure' });
    }
    this.receive(buffer);
  }
}
