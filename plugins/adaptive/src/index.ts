export { DashDemux, HlsDemux, manifests } from './play/elements.js';
