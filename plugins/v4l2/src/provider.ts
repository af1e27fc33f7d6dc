import { readdir } from 'node:fs/promises';
import { deviceProvider, watchDeviceFiles, WorkerPool } from '@padlink/plugin-sdk';
import type { Device, Services } from '@padlink/plugin-sdk';
import { deviceError } from './errors.js';
import { DeviceError } from './native/protocol.js';
import { Offer } from './offer.js';
import { CameraThread, KERNEL } from './thread.js';

const FILE_NAME = /^video\d+$/;
/** The reasons that mean that a file is no camera, or no longer one. */
const NO_CAMERA = ['no-capture', 'not-v4l2', 'ENOENT', 'ENODEV', 'ENXIO'];

async function list(warn: (problem: unknown) => void, services: Services): Promise<Device[]> {
  const names = (await readdir('/dev')).filter((name) => FILE_NAME.test(name));
  if (names.length === 0) return [];
  const paths = names.sort((a, b) => a.length - b.length || (a < b ? -1 : 1)).map((name) => `/dev/${name}`);
  const thread = new CameraThread(services.service(WorkerPool), KERNEL);
  const devices: Device[] = [];
  for (const device of paths) {
    try {
      const { deviceName: name, caps } = await Offer.of(thread, device);
      devices.push({ name, klass: 'Source/Video', caps, element: 'v4l2src', properties: { device } });
    } catch (error) {
      if (!(error instanceof DeviceError)) warn(error);
      else if (!NO_CAMERA.includes(error.reason)) warn(deviceError('cannot list', device, error));
    }
  }
  await thread.end();
  return devices;
}

/** Lists the cameras and capture cards. */
export const provider = deviceProvider({
  name: 'v4l2deviceprovider',
  klass: 'Source/Video/Device',
  description: 'Lists cameras and capture cards',
  list,
  watch: watchDeviceFiles('/dev', FILE_NAME),
});
