export { VideoTestSrc } from './videotestsrc.js';
