import { endianness } from 'node:os';
import { promisify } from 'node:util';
import { MediaError } from '@padlink/plugin-sdk';
import type { AudioFormat, AudioInfo, AudioOutput } from '@padlink/plugin-sdk';
import type { Sdl } from './library.js';

/** SDL's number for each sample format, best first. */
export const SAMPLE_FORMATS: Partial<Record<AudioFormat, number>> = {
  F32LE: 0x8120,
  S32LE: 0x8020,
  S16LE: 0x8010,
  U8: 0x0008,
};

const STOPPED = 0;
/** SDL takes a period of samples from the queue at a time, at most this often in a second. */
const PERIODS_PER_SECOND = 64;
/** SDL does not report its delay. On average a frame waits half a period to be taken, and one in the driver. */
const PERIODS_OF_LATENCY = 1.5;

/** The error for a sound device that SDL has just failed to start or open. */
export function noSoundDevice(sdl: Sdl): MediaError {
  const fix = 'connect one, start the sound server, or choose a driver with SDL_AUDIODRIVER';
  return new MediaError('not-found', `cannot open a sound device (${sdl.getError()}); ${fix}`);
}

/** An `SDL_AudioSpec` with no callback, which makes the device play from a queue. */
function audioSpec({ rate, format, channels }: AudioInfo, period: number): Buffer {
  const spec = Buffer.alloc(32);
  const order = endianness();
  spec[`writeInt32${order}`](rate, 0);
  spec[`writeUInt16${order}`](SAMPLE_FORMATS[format] ?? 0, 4);
  spec.writeUInt8(channels, 6);
  spec[`writeUInt16${order}`](period, 8);
  return spec;
}

/** The default sound device. SDL's own thread plays its queue, and converts if the hardware needs another format. */
export class SdlAudioOutput implements AudioOutput {
  readonly latency: number;
  readonly #sdl: Sdl;
  readonly #device: number;
  readonly #bytesPerFrame: number;

  constructor(sdl: Sdl, info: AudioInfo) {
    const period = 2 ** Math.ceil(Math.log2(info.rate / PERIODS_PER_SECOND));
    this.#device = sdl.quietly(() => sdl.openAudioDevice(null, 0, audioSpec(info, period), null, 0));
    if (this.#device === 0) throw noSoundDevice(sdl);
    this.#sdl = sdl;
    this.#bytesPerFrame = info.bytesPerFrame;
    this.latency = info.durationOf(period * PERIODS_OF_LATENCY);
  }

  get queued(): number {
    return this.#sdl.getQueuedAudioSize(this.#device) / this.#bytesPerFrame;
  }

  write(frames: Buffer): void {
    if (this.#sdl.getAudioDeviceStatus(this.#device) === STOPPED)
      throw new MediaError('not-found', 'the sound device has gone; connect it and play again');
    if (this.#sdl.queueAudio(this.#device, frames, frames.length) < 0)
      throw new MediaError('write', `cannot write to the sound device: ${this.#sdl.getError()}`);
  }

  setPaused(paused: boolean): void {
    this.#sdl.pauseAudioDevice(this.#device, Number(paused));
  }

  discard(): void {
    this.#sdl.clearQueuedAudio(this.#device);
  }

  /** Closing waits for SDL's thread to play out, so it is done off the event loop. */
  close(): Promise<void> {
    return promisify(this.#sdl.closeAudioDevice.async)(this.#device);
  }
}
