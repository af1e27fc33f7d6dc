// The module that the SDK's worker loads.
import type { AudioDevice } from '@padlink/plugin-sdk';
import { loadAlsa } from './library.js';
import { Pcm } from './pcm.js';
import type { PcmOptions } from './pcm.js';
import { probeCaps } from './probe.js';
import { PcmStream } from './stream.js';

export async function open(options: PcmOptions): Promise<AudioDevice & { caps: string }> {
  const pcm = new Pcm(await loadAlsa(), options);
  try {
    const caps = probeCaps(pcm);
    return { name: pcm.name, caps, configure: (settings) => new PcmStream(pcm, settings), close: () => pcm.close() };
  } catch (error) {
    pcm.close();
    throw error;
  }
}
