export { ImageFreeze } from './imagefreeze.js';
export { AvWait } from './timecode/avwait.js';
export { TimecodeStamper } from './timecode/stamper.js';
export { VideoTestSrc } from './videotestsrc.js';
export { VideoFlip } from './videoflip.js';
export { VideoRate } from './videorate.js';
export { WaveScope } from './wavescope.js';
