export { Alpha } from './alpha.js';
export { Compositor, VideoMixer } from './compositor.js';
export { Deinterlace } from './deinterlace.js';
export { TextOverlay } from './textoverlay.js';
export { ClockOverlay, TimeOverlay } from './timeoverlay.js';
export { VideoBalance } from './videobalance.js';
export { VideoBox } from './videobox.js';
export { VideoCrop } from './videocrop.js';
