import { generateFeatures } from '@padlink/plugin-sdk';

export { ImageFreeze } from './imagefreeze.js';
export { AvWait } from './timecode/avwait.js';
export { TimecodeStamper } from './timecode/stamper.js';
export { VideoTestSrc } from './videotestsrc.js';
export { VideoFlip } from './videoflip.js';
export { VideoRate } from './videorate.js';
export { WaveScope } from './scopes/wavescope.js';

// Few pipelines need these, so their code is loaded only with the first of them.
export const effects = generateFeatures(async (only) => (await import('./effects/index.js')).effectElements(only));
export const extras = generateFeatures(async () => Object.values(await import('./extras.js')));
