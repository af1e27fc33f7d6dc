import { element, property, SECOND } from '@padlink/plugin-sdk';
import { EFFECT, SampleEffect } from './effect.js';

const DELAY = { type: 'int', min: 1, max: 600 * SECOND } as const;

/** Adds to the sound what came some time before. */
@element({ ...EFFECT, name: 'audioecho', description: 'Adds an echo, or delays the surround channels' })
export class AudioEcho extends SampleEffect {
  @property({ ...DELAY, description: 'Nanoseconds from a sound to its echo' })
  delay = 1;

  @property({ ...DELAY, description: 'Nanoseconds to remember, so that delay can rise that far with no hole' })
  maxDelay = 1;

  @property({ min: 0, max: 1, description: 'The level of the echo' })
  intensity = 0;

  @property({ min: 0, max: 1, description: 'How much of the echo is echoed again' })
  feedback = 0;

  @property({ description: 'Only delay the channels of surround-mask' })
  surroundDelay = false;

  @property({ type: 'int', min: 1, description: 'A bit for each channel to delay; by default all but the first two' })
  surroundMask: number | undefined = undefined;

  /** For each channel a ring of the past, whose oldest sample is at `#oldest`. */
  #rings: Float64Array[] = [];
  #oldest = 0;

  protected override flush(): void {
    super.flush();
    this.#rings = [];
  }

  protected process(planes: readonly Float64Array[], frames: number): void {
    const { rate } = this.codec.info;
    const [lag, most] = [this.delay, this.maxDelay].map((time) => Math.max(1, Math.floor((time * rate) / SECOND)));
    const size = this.#reserve(planes.length, Math.max(lag, most));
    planes.forEach((plane, channel) => {
      const ring = this.#rings[channel];
      const [dry, wet, feedback] = this.#isDelayed(channel) ? [0, 1, 0] : [1, this.intensity, this.feedback];
      for (let i = 0, to = this.#oldest, from = (to + size - lag) % size; i < frames; i++) {
        const echo = ring[from];
        const fed = plane[i] + feedback * echo;
        ring[to] = Number.isFinite(fed) ? fed : 0;
        plane[i] = dry * plane[i] + wet * echo;
        if (++from === size) from = 0;
        if (++to === size) to = 0;
      }
    });
    this.#oldest = (this.#oldest + frames) % size;
  }

  #isDelayed(channel: number): boolean {
    const mask = this.surroundMask;
    return this.surroundDelay && (mask === undefined ? channel >= 2 : Math.floor(mask / 2 ** channel) % 2 === 1);
  }

  /** Makes the rings hold at least so many frames, and gives their size. */
  #reserve(channels: number, wanted: number): number {
    const size = this.#rings.at(0)?.length ?? 0;
    if (size >= wanted) return size;
    this.#rings = Array.from({ length: channels }, (_, channel) => {
      const ring = new Float64Array(wanted);
      const old = this.#rings.at(channel);
      if (old) ring.set(old.subarray(this.#oldest), wanted - size);
      if (old) ring.set(old.subarray(0, this.#oldest), wanted - this.#oldest);
      return ring;
    });
    this.#oldest = 0;
    return wanted;
  }
}
