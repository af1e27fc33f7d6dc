export { AudioResample } from './audioresample.js';
export { VideoConvert, VideoConvertScale, VideoScale } from './video-converters.js';
