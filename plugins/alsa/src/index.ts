import { requirement } from '@padlink/plugin-sdk';
import { loadAlsa } from './native/library.js';

export { alsaDevices } from './devices.js';
export { AlsaSink, AlsaSrc } from './elements.js';
export const libasound = requirement(loadAlsa);
