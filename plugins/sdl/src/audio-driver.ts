// The module that the SDK's worker loads.
import type { AudioDevice, AudioSettings, AudioStream } from '@padlink/plugin-sdk';
import type { OpenDevice } from './audio-device.js';
import { loadSdl } from './library.js';
import type { Sdl } from './library.js';

const STOPPED = 0;
/** SDL does not report its delay. On average a frame waits half a period to be taken, and one in the driver. */
const PERIODS_OF_LATENCY = 1.5;

function fail(code: string, message: string): never {
  throw Object.assign(new Error(message), { code });
}

function streamOf(sdl: Sdl, settings: AudioSettings): AudioStream {
  const { bytesPerFrame, extra } = settings;
  const { id, periodFrames } = extra as OpenDevice;
  const bufferFrames = Math.max(settings.bufferFrames, 2 * periodFrames);
  const queued = (): number => sdl.getQueuedAudioSize(id) / bytesPerFrame;
  return {
    bufferFrames,
    periodFrames,
    transfer(bytes) {
      const frames = Math.min(bytes.length / bytesPerFrame, bufferFrames - queued());
      if (frames > 0 && sdl.queueAudio(id, bytes, frames * bytesPerFrame) < 0)
        fail('write', `cannot write to the sound device: ${sdl.getError()}`);
      sdl.pauseAudioDevice(id, 0);
      return frames;
    },
    status() {
      if (sdl.getAudioDeviceStatus(id) === STOPPED)
        fail('not-found', 'the sound device has gone; connect it and play again');
      const buffered = queued();
      return { buffered, delay: buffered + Math.ceil(periodFrames * PERIODS_OF_LATENCY) };
    },
    reset() {
      sdl.pauseAudioDevice(id, 1);
      sdl.clearQueuedAudio(id);
    },
    close: () => sdl.closeAudioDevice(id),
  };
}

export async function open(): Promise<AudioDevice> {
  const sdl = await loadSdl();
  return { name: 'the sound device', configure: (settings) => streamOf(sdl, settings), close() {} };
}
