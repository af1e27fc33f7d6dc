import { Adapter, AudioInfo, MediaBuffer, MediaError, SECOND, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';

const MOST_AUDIO_FRAMES = 4096;

export function isRaw(caps: Caps | undefined): caps is Caps {
  return ['audio/x-raw', 'video/x-raw'].includes(caps?.structures[0]?.name ?? '');
}

/** Cuts raw audio or video that arrives in pieces of any size into whole frames, and gives them their times. */
export class Framer {
  readonly #held = new Adapter();
  readonly #frameSize: number;
  readonly #framesPerBuffer: number;
  /** Frames a second, or 0 if the caps do not say. */
  readonly #rate: number;
  readonly #start: number;
  #frames = 0;

  constructor(caps: Caps, start: number) {
    this.#start = start;
    if (caps.first.name === 'video/x-raw') {
      const { size, framerate } = VideoInfo.fromCaps(caps);
      this.#frameSize = size;
      this.#rate = Number(framerate);
      this.#framesPerBuffer = 1;
      return;
    }
    const { bytesPerFrame, rate, planar } = AudioInfo.fromCaps(caps);
    if (planar) throw new MediaError('unsupported', 'non-interleaved audio cannot be cut; push whole MediaBuffers');
    this.#frameSize = bytesPerFrame;
    this.#rate = rate;
    this.#framesPerBuffer = MOST_AUDIO_FRAMES;
  }

  /** The time at which the next frame starts. */
  get time(): number {
    return this.#start + (this.#rate && Math.round((this.#frames * SECOND) / this.#rate));
  }

  /** Why the stream cannot end here, if it stands inside a frame. */
  get shortfall(): string | undefined {
    return this.#held.size > 0 ? `${this.#held.size} bytes into a frame of ${this.#frameSize}` : undefined;
  }

  /** Takes bytes, and gives the buffers that they complete. */
  cut(bytes: Buffer): MediaBuffer[] {
    this.#held.push(bytes);
    const buffers: MediaBuffer[] = [];
    while (this.#held.size >= this.#frameSize) {
      const count = Math.min(Math.floor(this.#held.size / this.#frameSize), this.#framesPerBuffer);
      const pts = this.time;
      const offset = this.#frames;
      this.#frames += count;
      const times = this.#rate > 0 && { pts, duration: this.time - pts };
      buffers.push(new MediaBuffer(this.#held.take(count * this.#frameSize), { ...times, offset }));
    }
    return buffers;
  }
}
