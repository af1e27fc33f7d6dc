import { AudioDeviceSink, AudioDeviceSource, element, property, Rank, rawAudioCaps } from '@padlink/plugin-sdk';
import type { AudioDriver } from '@padlink/plugin-sdk';
import type { PcmOptions } from './native/pcm.js';

const DEVICE = { description: 'The ALSA device, such as default, hw:0,0 or plughw:CARD=USB; read before each stream' };

function driverFor(options: PcmOptions): AudioDriver {
  return { module: new URL('./native/driver.js', import.meta.url), options };
}

/** Plays sound on an ALSA device. */
@element({
  name: 'alsasink',
  klass: 'Sink/Audio/Device',
  description: 'Plays sound through ALSA',
  rank: Rank.PRIMARY,
  caps: rawAudioCaps(),
})
export class AlsaSink extends AudioDeviceSink {
  @property(DEVICE) device = 'default';

  protected get driver(): AudioDriver {
    return driverFor({ device: this.device, capture: false });
  }
}

/** Captures sound from an ALSA device. */
@element({
  name: 'alsasrc',
  klass: 'Source/Audio/Device',
  description: 'Captures sound through ALSA',
  rank: Rank.PRIMARY,
  caps: rawAudioCaps(),
})
export class AlsaSrc extends AudioDeviceSource {
  @property(DEVICE) device = 'default';

  protected get driver(): AudioDriver {
    return driverFor({ device: this.device, capture: true });
  }
}
