import { endianness } from 'node:os';
import { MediaError } from '@padlink/plugin-sdk';
import type { AudioFormat, AudioInfo } from '@padlink/plugin-sdk';
import type { Sdl } from './library.js';

/** SDL's number for each sample format, best first. */
export const SAMPLE_FORMATS: Partial<Record<AudioFormat, number>> = {
  F32LE: 0x8120,
  S32LE: 0x8020,
  S16LE: 0x8010,
  U8: 0x0008,
};

/** SDL counts a period in 16 bits. */
const LONGEST_PERIOD = 2 ** 15;

/** An open device, whose own thread takes a period of frames from its queue at a time. */
export interface OpenDevice {
  readonly id: number;
  readonly periodFrames: number;
}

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

/** Opens the default device, paused, with a period of at least that many microseconds. SDL converts if it must. */
export function openDevice(sdl: Sdl, info: AudioInfo, microseconds: number): OpenDevice {
  const periodFrames = Math.min(2 ** Math.ceil(Math.log2(info.framesIn(microseconds * 1000))), LONGEST_PERIOD);
  const id = sdl.quietly(() => sdl.openAudioDevice(null, 0, audioSpec(info, periodFrames), null, 0));
  if (id === 0) throw noSoundDevice(sdl);
  return { id, periodFrames };
}
