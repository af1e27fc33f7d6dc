import { requirement } from '@padlink/plugin-sdk';
import { loadAlsa } from './native/library.js';

export { alsaDevices } from './devices.js';
export { AlsaSink, AlsaSrc } from './elements.js';
export { PulseSink, PulseSrc } from './pulse-elements.js';
export const libasound = requirement(loadAlsa);
