export { GlShader } from './glshader.js';
export { GlVideoMixer } from './mixer/glvideomixer.js';
export { GlDownload, GlUpload } from './transfers.js';
