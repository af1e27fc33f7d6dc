import { Caps, deviceProvider, MediaError, watchDeviceFiles } from '@padlink/plugin-sdk';
import type { Device } from '@padlink/plugin-sdk';
import { devicesOf } from './native/cards.js';
import type { CardDevice } from './native/cards.js';
import { open } from './native/driver.js';
import { loadAlsa } from './native/library.js';
import { cardNumbers, DEVICE_FOLDER } from './native/pcm.js';

type Warn = (problem: unknown) => void;

/** A busy device cannot be asked for its formats, and must not seem to have changed for that. */
const lastCaps = new Map<string, Caps>();

/** A device that is busy, or that has just gone, is no cause for a warning. */
function warnOf(error: unknown, warn: Warn): void {
  const { code = 'failed', message } = error as Error & { code?: MediaError['code'] };
  if (code !== 'busy' && code !== 'not-found') warn(new MediaError(code, message));
}

async function describe(found: CardDevice, warn: Warn): Promise<Device> {
  const { name, device, capture } = found;
  const key = JSON.stringify(found);
  try {
    const opened = await open(found);
    opened.close();
    lastCaps.set(key, Caps.parse(opened.caps));
  } catch (error) {
    warnOf(error, warn);
  }
  const [klass, element] = capture ? ['Audio/Source', 'alsasrc'] : ['Audio/Sink', 'alsasink'];
  return { name, klass, caps: lastCaps.get(key), element, properties: { device } };
}

async function list(warn: Warn): Promise<Device[]> {
  const devices: Device[] = [];
  for (const card of cardNumbers()) {
    try {
      for (const found of devicesOf(await loadAlsa(), card)) devices.push(await describe(found, warn));
    } catch (error) {
      warnOf(error, warn);
    }
  }
  return devices;
}

/** Lists the devices of every sound card. */
export const alsaDevices = deviceProvider({
  name: 'alsadeviceprovider',
  klass: 'Sink/Source/Audio/Device',
  description: "Lists ALSA's sound cards",
  list,
  watch: watchDeviceFiles(DEVICE_FOLDER, /^(controlC|pcmC)/),
});
