export { TextOverlay } from './textoverlay.js';
