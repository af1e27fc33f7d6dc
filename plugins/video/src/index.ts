export { VideoTestSrc } from './videotestsrc.js';
export { VideoFlip } from './videoflip.js';
