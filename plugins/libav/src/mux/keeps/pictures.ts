import type { Keepers } from './index.js';

const MODERN = 'mp4 mov matroska webm';

/** `mux/pictures.ts` has the values that a container does not hold, and `mux/picture-losses.ts` asks the stream itself. */
export const PICTURES: Keepers = {
  orientation: { containers: MODERN },
  crop: { containers: MODERN },
  aspect: { containers: `${MODERN} avi ogg`, codecs: 'h264 hevc mpeg2video mpeg1video mpeg4 theora mjpeg png' },
  interlacing: { containers: 'mov matroska', codecs: 'h264 hevc mpeg2video mpeg4 prores dnxhd dvvideo ffv1 mjpeg' },
  colour: { containers: MODERN, codecs: 'h264 hevc av1 vp9 mpeg2video mpeg4 prores png' },
  depth: { containers: `${MODERN} avi mpegts flv ogg` },
  hdr: { containers: MODERN, codecs: 'h264 hevc av1' },
  'dolby-vision': { containers: 'mp4 matroska mpegts' },
  alpha: { containers: 'matroska webm', codecs: 'png prores ffv1 huffyuv vp6a hevc' },
  projection: { containers: 'mp4 matroska webm' },
  stereo: { containers: 'mp4 matroska webm', codecs: 'h264 hevc' },
};
