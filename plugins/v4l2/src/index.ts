import { MediaError, requirement } from '@padlink/plugin-sdk';
import { ARCHITECTURES } from './native/abi.js';

export { provider } from './provider.js';
export { V4l2Sink } from './v4l2sink.js';
export { V4l2Src } from './v4l2src.js';

export const platform = requirement(async () => {
  if (process.platform !== 'linux') {
    throw new MediaError('library', `Video4Linux is only on Linux, and this is ${process.platform}`);
  }
  if (!ARCHITECTURES.includes(process.arch)) {
    const text = `it needs a 64-bit Node (${ARCHITECTURES.join(', ')}), and this one is for ${process.arch}`;
    throw new MediaError('library', text);
  }
  await import('./native/kernel.js').catch((cause: unknown) => {
    const text = 'cannot load koffi, through which the kernel is called; reinstall with optional dependencies';
    throw new MediaError('library', text, { cause });
  });
});
