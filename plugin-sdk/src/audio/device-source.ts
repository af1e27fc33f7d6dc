import { MediaError } from '@padlink/core';
import type { Caps, Clock, MediaBuffer } from '@padlink/core';
import { property } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { AudioInfo } from './info.js';
import { AudioClock } from './clock.js';
import type { AudioDriver } from './ring/driver.js';
import { RingInput } from './ring/input.js';
import { HeldDevice } from './ring/thread.js';
import { Source } from '../source/source.js';

const MICROSECOND = 1000;

/**
 * The base of live sources that capture interleaved raw audio. The device is driven on a worker thread, into a ring
 * buffer. Buffers carry the running time of their capture, and the first after an overrun is marked `discont`.
 */
export abstract class AudioDeviceSource extends Source {
  /** Microseconds of sound that it can hold. */
  @property({
    type: 'int',
    min: 10_000,
    max: 10_000_000,
    readAtStart: true,
    description: 'Microseconds of sound that it can hold',
  })
  bufferTime = 200_000;

  /** Microseconds of sound in each buffer. */
  @property({
    type: 'int',
    min: 1000,
    max: 5_000_000,
    readAtStart: true,
    description: 'Microseconds of sound in each buffer',
  })
  latencyTime = 10_000;

  readonly #device = new HeldDevice(this);
  #deviceClock: AudioClock | undefined;
  #info: AudioInfo | undefined;
  #input: RingInput | undefined;
  #playing = false;
  /** No sample is stamped with a time before this. */
  #earliest = 0;

  /** What opens the device on the worker. */
  protected abstract get driver(): AudioDriver;

  /** It always is. */
  override get live(): boolean {
    return true;
  }

  /** A clock that follows the device. */
  override provideClock(): Clock {
    return (this.#deviceClock ??= new AudioClock(this.runtime.clock, () => {
      const captured = this.#leading ? this.#input?.captured : undefined;
      return captured === undefined ? undefined : this.baseTime + captured;
    }));
  }

  /** It does, from the time of capture. */
  protected override get stampsRunningTime(): boolean {
    return true;
  }

  /** One period of the device. */
  protected override get latency(): number {
    return this.#input?.period ?? this.latencyTime * MICROSECOND;
  }

  /** What its ring buffer holds. */
  protected override get maxLatency(): number {
    return Math.max(this.bufferTime * MICROSECOND, this.latency);
  }

  /** Opens the device. */
  protected override open(signal: AbortSignal): MaybePromise<void> {
    return this.#device.open(this.driver, signal);
  }

  /** Opens the device again if its properties name another. */
  protected override start(signal: AbortSignal): MaybePromise<void> {
    this.#earliest = 0;
    return this.#device.open(this.driver, signal);
  }

  /** Ends the capture. */
  protected override stop(): MaybePromise<void> {
    this.#info = this.#input = undefined;
    return this.#device.thread.stop();
  }

  /** Lets go of the device. */
  protected override close(): MaybePromise<void> {
    return this.#device.close();
  }

  /** What the device can capture. */
  protected override availableCaps(): Caps {
    return this.#device.caps ?? this.src.template.caps;
  }

  /** Prefers 16-bit stereo at 44,100 Hz. */
  protected override fixate(caps: Caps): Caps {
    const usual = caps.intersect('audio/x-raw, format=S16LE');
    return (usual.isEmpty ? caps : usual).fixate({ rate: 44100, channels: 2 });
  }

  /** Notes the format to capture in. */
  protected override configure(caps: Caps): void {
    this.#info = AudioInfo.fromCaps(caps);
  }

  /** Waits for a period of samples. */
  protected async create(signal: AbortSignal): Promise<MediaBuffer | undefined> {
    const { thread } = this.#device;
    const input = this.#input && this.#input.info === this.#info ? this.#input : await this.#setUp();
    await thread.until(
      () => input.ready || thread.failure !== undefined,
      signal,
      () => this.#playing,
    );
    if (signal.aborted) return undefined;
    if (thread.failure) throw thread.failure;
    // A pause may have come between the wait and now.
    if (!input.ready) return this.create(signal);
    const buffer = input.read(this.#runningTime, this.#leading, this.#earliest);
    this.#earliest = (buffer.pts ?? 0) + (buffer.duration ?? 0);
    return buffer;
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    // The time up to now must be counted the way that the device spent it.
    this.#deviceClock?.now();
    this.#playing = transition === 'paused-to-playing';
    if (this.#playing) this.#earliest = this.#runningTime ?? this.#earliest;
    this.#input?.ring.setRunning(this.#playing);
    if (this.#input) this.#device.thread.wake();
    await super.changeState(transition, signal);
  }

  get #leading(): boolean {
    return this.#deviceClock !== undefined && this.clock === this.#deviceClock;
  }

  get #runningTime(): number | undefined {
    return this.clock && Math.max(0, this.clock.now() - this.baseTime);
  }

  async #setUp(): Promise<RingInput> {
    const { thread } = this.#device;
    const info = this.#info;
    if (!info) throw new MediaError('negotiation', `${this.name} has no format; declare its caps`);
    this.#input = undefined;
    await thread.stop();
    const input = new RingInput(await thread.start('capture', info, this), info);
    input.ring.setRunning(this.#playing);
    return (this.#input = input);
  }
}
