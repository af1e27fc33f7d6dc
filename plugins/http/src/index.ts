export { HttpSource, SoupHttpSource } from './httpsrc.js';
