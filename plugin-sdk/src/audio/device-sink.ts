import type { Caps } from '@padlink/core';
import { property } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import { AudioSink } from './sink.js';
import type { AudioInfo } from './info.js';
import type { AudioDriver } from './ring/driver.js';
import { RingOutput } from './ring/output.js';
import { HeldDevice } from './ring/thread.js';
import type { AudioOutput } from './writer.js';

/**
 * An `AudioSink` whose device is driven on a worker thread, from a ring buffer, so that sound goes on while the event
 * loop is busy. It pauses, flushes, drains and recovers for the driver, which only moves frames.
 */
export abstract class AudioDeviceSink extends AudioSink {
  /** Microseconds of sound that the device takes at a time. */
  @property({
    type: 'int',
    min: 1000,
    max: 5_000_000,
    readAtStart: true,
    description: 'Microseconds of sound that the device takes at a time',
  })
  latencyTime = 10_000;

  readonly #device = new HeldDevice(this);

  /** What opens the device on the worker. */
  protected abstract get driver(): AudioDriver;

  /** Opens the device. */
  protected override open(signal: AbortSignal): MaybePromise<void> {
    return this.#device.open(this.driver, signal);
  }

  /** Opens the device again if its properties name another. */
  protected override start(signal: AbortSignal): MaybePromise<void> {
    return this.#device.open(this.driver, signal);
  }

  /** Lets go of the device. */
  protected override close(): MaybePromise<void> {
    return this.#device.close();
  }

  /** It copies samples into its ring buffer at once. */
  protected override get keepsBytes(): boolean {
    return false;
  }

  /** What the device can play. */
  protected override acceptedCaps(): Caps {
    return this.#device.caps ?? this.sink.template.caps;
  }

  /** A subclass may pass `extra`, which is plain data, to its driver's `configure`. */
  protected async openOutput(info: AudioInfo, extra?: unknown): Promise<AudioOutput> {
    const { thread } = this.#device;
    return new RingOutput(thread, await thread.start('playback', info, this, extra), info);
  }
}
