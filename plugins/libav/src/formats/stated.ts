import { MediaError } from '@padlink/plugin-sdk';

/** Makes a raw format from what media states. If no such format can be, that is the media's fault and no pipeline's. */
export function asStated<T>(make: () => T): T {
  try {
    return make();
  } catch (cause) {
    if (!(cause instanceof MediaError) || cause.code !== 'negotiation') throw cause;
    throw new MediaError('unsupported', `the file is corrupt or not supported: ${cause.message}`, { cause });
  }
}
