export { Compositor } from './compositor.js';
export { Deinterlace } from './deinterlace.js';
export { TextOverlay } from './textoverlay.js';
export { VideoBalance } from './videobalance.js';
export { VideoCrop } from './videocrop.js';
