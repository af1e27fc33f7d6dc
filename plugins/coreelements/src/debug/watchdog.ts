import { setImmediate } from 'node:timers/promises';
import { element, MAX_INT, MediaError, MILLISECOND, property } from '@padlink/plugin-sdk';
import type {
  ClockWait,
  DownstreamEvent,
  FlowResult,
  MaybePromise,
  MediaBuffer,
  Transition,
} from '@padlink/plugin-sdk';
import { ANY_STREAM, Tap } from './tap.js';

/** Fails if nothing passes for too long, while it plays or while its pipeline waits for the first data. */
@element({ name: 'watchdog', klass: 'Generic', description: 'Fails when a stream stalls', ...ANY_STREAM })
export class Watchdog extends Tap {
  @property({ type: 'int', min: 0, max: MAX_INT, description: 'Milliseconds without data until it fails; 0 for never' })
  timeout = 1000;

  #phase: 'stopped' | 'paused' | 'playing' = 'stopped';
  #stream: 'awaited' | 'flowing' | 'ended' = 'awaited';
  #fedAt = 0;
  #wait: ClockWait | undefined;

  protected override propertyChanged(): void {
    if (this.#phase !== 'stopped') this.#rearm();
  }

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    await super.changeState(transition, signal);
    this.#phase = transition.endsWith('playing') ? 'playing' : transition.endsWith('paused') ? 'paused' : 'stopped';
    if (transition === 'ready-to-paused') this.#stream = 'awaited';
    this.#rearm();
  }

  protected chain(buffer: MediaBuffer): FlowResult {
    this.#feed();
    return this.src.push(buffer);
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    const { type } = event;
    if (type === 'gap') this.#feed();
    else if (type === 'eos' || type === 'flush-stop' || (type === 'stream-start' && this.#stream === 'ended')) {
      this.#stream = type === 'eos' ? 'ended' : 'awaited';
      this.#rearm();
    }
    return super.sinkEvent(event);
  }

  get #isOnGuard(): boolean {
    if (this.timeout === 0 || this.#stream === 'ended') return false;
    return this.#phase === 'playing' || (this.#phase === 'paused' && this.#stream === 'awaited');
  }

  #feed(): void {
    this.#stream = 'flowing';
    this.#fedAt = this.runtime.clock.now();
  }

  #rearm(): void {
    this.#wait?.cancel();
    this.#wait = undefined;
    this.#fedAt = this.runtime.clock.now();
    if (this.#isOnGuard) void this.#guard();
  }

  async #guard(): Promise<void> {
    for (let fedAt; fedAt !== this.#fedAt;) {
      fedAt = this.#fedAt;
      const wait = (this.#wait = this.runtime.clock.waitUntil(fedAt + this.timeout * MILLISECOND));
      await wait.done;
      // Timers come before input, which may have been waiting all the while that this thread was busy.
      await setImmediate();
      if (this.#wait !== wait || !this.#isOnGuard) return;
    }
    if (this.#phase === 'paused' && this.sink.queryPeer({ type: 'latency' })?.live) return;
    const details = { timeout: this.timeout };
    this.postError(new MediaError('failed', `no data has passed ${this.name} for ${this.timeout} ms`, { details }));
  }
}
