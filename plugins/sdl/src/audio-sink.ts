import { promisify } from 'node:util';
import { AudioDeviceSink, AudioInfo, Caps, element, Rank } from '@padlink/plugin-sdk';
import type { AudioDriver, AudioOutput } from '@padlink/plugin-sdk';
import { noSoundDevice, openDevice, SAMPLE_FORMATS } from './audio-device.js';
import { loadSdl } from './library.js';
import type { Sdl } from './library.js';

const AUDIO_SUBSYSTEM = 0x10;

/** The speakers that SDL means by each number of channels. Its order is that of the bits, so nothing is reordered. */
const SURROUND = [
  { channels: 8, mask: 0xc3f },
  { channels: 7, mask: 0xd0f },
  { channels: 6, mask: 0x3f },
  { channels: 6, mask: 0xc0f },
  { channels: 5, mask: 0x3b },
  { channels: 4, mask: 0x33 },
  { channels: 3, mask: 0xb },
];

function capsOf(layouts: typeof SURROUND): Caps {
  const formats = Object.keys(SAMPLE_FORMATS).join(', ');
  const common = `audio/x-raw, format={ ${formats} }, layout=interleaved, rate=[ 1000, 384000 ]`;
  const surround = layouts.map(
    ({ channels, mask }) => `${common}, channels=${channels}, channel-mask=(bitmask)0x${mask.toString(16)}`,
  );
  return Caps.parse([`${common}, channels=[ 1, 2 ]`, ...surround].join('; '));
}

const CAPS = capsOf(SURROUND);
/** Before 2.24, SDL opens no device with three, five or seven channels. */
const OLDER_CAPS = capsOf(SURROUND.filter(({ channels }) => channels % 2 === 0));

/** Plays sound on the default device. */
@element({
  name: 'sdlaudiosink',
  klass: 'Sink/Audio/Device',
  description: 'Plays sound through SDL2',
  rank: Rank.SECONDARY,
  caps: CAPS,
})
export class SdlAudioSink extends AudioDeviceSink {
  #sdl: Sdl | undefined;
  #caps = CAPS;

  protected get driver(): AudioDriver {
    return { module: new URL('./audio-driver.js', import.meta.url) };
  }

  protected override async open(signal: AbortSignal): Promise<void> {
    const sdl = await loadSdl();
    if (sdl.quietly(() => sdl.initSubSystem(AUDIO_SUBSYSTEM)) < 0) throw noSoundDevice(sdl);
    try {
      // A driver starts even with no sound card behind it. Only opening a device tells.
      const { id } = openDevice(sdl, new AudioInfo({ format: 'S16LE', rate: 48000, channels: 2 }), this.latencyTime);
      await promisify(sdl.closeAudioDevice.async)(id);
      await super.open(signal);
    } catch (error) {
      sdl.quitSubSystem(AUDIO_SUBSYSTEM);
      throw error;
    }
    const version = new Uint8Array(3);
    sdl.getVersion(version);
    this.#caps = version[1] >= 24 ? CAPS : OLDER_CAPS;
    this.#sdl = sdl;
  }

  protected override async close(): Promise<void> {
    await super.close();
    this.#sdl?.quitSubSystem(AUDIO_SUBSYSTEM);
    this.#sdl = undefined;
  }

  protected override acceptedCaps(): Caps {
    return this.#caps;
  }

  /** SDL opens devices safely only on the thread that started it, so the worker is handed one that is open. */
  protected override async openOutput(info: AudioInfo): Promise<AudioOutput> {
    return super.openOutput(info, openDevice(await loadSdl(), info, this.latencyTime));
  }
}
