import type { Keepers } from './index.js';

const MODERN = 'mp4 mov matroska webm';

export const PICTURES: Keepers = {
  orientation: { containers: MODERN },
  crop: { containers: MODERN },
  aspect: { containers: `${MODERN} avi`, codecs: 'h264 hevc mpeg2video mpeg1video mpeg4 theora' },
  interlacing: { containers: 'mov matroska', codecs: 'h264 hevc mpeg2video mpeg4 prores dnxhd dvvideo ffv1' },
  colour: { containers: MODERN, codecs: 'h264 hevc av1 vp9 mpeg2video mpeg4' },
  depth: { containers: `${MODERN} avi mpegts flv ogg` },
  hdr: { containers: MODERN, codecs: 'h264 hevc av1' },
  'dolby-vision': { containers: 'mp4 matroska' },
  alpha: { containers: 'matroska webm', codecs: 'png prores ffv1 huffyuv vp6a rawvideo' },
  projection: { containers: 'mp4 matroska webm' },
  stereo: { containers: 'mp4 matroska webm' },
};
