import { Adapter, AudioInfo, element, MediaBuffer, MILLISECOND, property, rawAudioCaps } from '@padlink/plugin-sdk';
import { SECOND, silence } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { DropCounter } from '@padlink/plugin-sdk/timing';
import { SteadySource } from './steady-source.js';

const TIME = { type: 'int', min: 1, max: 3600 * SECOND, readAtStart: true } as const;

/** Plays the sound of an `interaudiosink`, and silence while there is none. */
@element({
  name: 'interaudiosrc',
  klass: 'Source/Audio',
  description: 'Takes audio from another pipeline, and fills its pauses',
  caps: rawAudioCaps(),
})
export class InterAudioSrc extends SteadySource {
  @property({ ...TIME, description: 'The most nanoseconds of sound that may wait, besides latency-time' })
  bufferTime = SECOND;

  @property({ ...TIME, description: 'The nanoseconds that it waits for sound before it makes do with silence' })
  latencyTime = 100 * MILLISECOND;

  @property({ ...TIME, description: 'The nanoseconds of sound in a buffer' })
  periodTime = 25 * MILLISECOND;

  protected readonly medium = 'Audio';
  readonly #sound = new Adapter();
  readonly #drops = new DropCounter(this, 'its pipeline does not keep up');
  #info!: AudioInfo;

  protected override get latency(): number {
    return Math.max(this.latencyTime, this.periodTime);
  }

  protected override availableCaps(): Caps {
    return this.given ?? this.src.template.caps;
  }

  protected override fixate(caps: Caps): Caps {
    return caps.fixate({ format: 'S16LE', rate: 48000, channels: 2 });
  }

  protected override configure(caps: Caps): void {
    this.#info = AudioInfo.fromCaps(caps);
  }

  protected override start(): void {
    this.#drops.reset();
  }

  protected override stop(): void {
    super.stop();
    this.#drops.finish();
  }

  protected receive(buffer: MediaBuffer): void {
    const info = AudioInfo.fromCaps(this.given!);
    const sound = this.#sound;
    // Sound that ends a silence plays at the time when it came, which leaves all of the latency for what follows.
    const lead = Math.min(this.runningTime - (this.nextTime ?? Infinity), this.latency);
    if (sound.size === 0 && lead > 0) sound.push(silence(info, info.framesIn(lead)));
    const kept = buffer.share();
    sound.push(Buffer.from(kept.data));
    kept.release();
    const excess = sound.size - info.framesIn(this.latency + this.bufferTime) * info.bytesPerFrame;
    if (excess > 0) this.#drops.count(sound.skip(excess));
  }

  protected forget(): void {
    this.#sound.clear();
  }

  protected async makeAt(time: number, signal: AbortSignal): Promise<[MediaBuffer, number]> {
    const wait = this.clock?.waitUntil(this.baseTime + time + this.latency);
    const cancel = (): void => wait?.cancel();
    signal.addEventListener('abort', cancel);
    await wait?.done;
    signal.removeEventListener('abort', cancel);
    signal.throwIfAborted();
    this.negotiateIfAsked();
    const frames = Math.max(1, this.#info.framesIn(this.periodTime));
    const period = silence(this.#info, frames);
    this.#sound.take(Math.min(this.#sound.size, period.length)).copy(period);
    return [new MediaBuffer(period), (frames * SECOND) / this.#info.rate];
  }
}
