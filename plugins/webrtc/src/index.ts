import { MediaError, requirement } from '@padlink/plugin-sdk';

export { WebRtcBin } from './webrtcbin.js';
export { WhepClientSource, WhepSource } from './whepclientsrc.js';
export { WhepServerSink } from './whepserversink.js';
export { WhipClientSink, WhipSink } from './whipclientsink.js';
export { WhipServerSource } from './whipserversrc.js';

export const library = requirement(async () => {
  await import('node-datachannel').catch((cause: unknown) => {
    const text = `node-datachannel has no binary that loads on ${process.platform} ${process.arch}`;
    throw new MediaError('library', `${text}; reinstall with optional dependencies`, { cause });
  });
});
