import { choice, int, videoRow } from '../../encode/row.js';

const PAL = { rate: '25/1', height: 288 };
const NORMS = {
  '0': { rate: '{25/1,24000/1001,24/1,30000/1001,30/1,50/1,60000/1001,60/1}', format: 'unspecified' },
  p: { rate: PAL.rate, format: 'pal' },
  n: { rate: '{30000/1001,24000/1001}', format: 'ntsc' },
  s: { rate: PAL.rate, format: 'secam' },
};
const VIDEO_CD = {
  pal: `video/x-raw, width=352, height=${PAL.height}, framerate=${PAL.rate}`,
  ntsc: `video/x-raw, width=352, height=240, framerate=${NORMS.n.rate}`,
  options: { b: 1_150_000, minrate: 1_150_000, maxrate: 1_150_000, bufsize: 40 * 8192 },
};

/** MPEG-1 or MPEG-2 video, with the properties of mjpegtools' encoder. */
export const mpegVideo = videoRow({
  name: 'mpeg2enc',
  encoder: 'mpeg1video',
  rank: 'NONE',
  formats: ['I420'],
  src: 'video/mpeg, mpegversion={1,2}, systemstream=false, parsed=true',
  properties: {
    format: { ...choice('0', { '0': 0, '1': 1, '3': 3 }, '0 is MPEG-1, 1 a Video CD, 3 MPEG-2'), readAtStart: true },
    norm: { ...choice('0', ['0', 'p', 'n', 's'], 'Keep to PAL, NTSC or SECAM; 0 is any'), readAtStart: true },
    bitrate: int(1125, 1, 40_000, 'The bit rate in kbit/s. A Video CD has its own'),
    maxGopSize: int(15, 1, 250, 'The most pictures from one keyframe to the next'),
    bPerRefframe: int(0, 0, 2, 'The B-frames between two other pictures'),
  },
  encoderFor: ({ format }) => (format === '3' ? 'mpeg2video' : 'mpeg1video'),
  takes: ({ format, norm }) => {
    if (format !== '1') return `video/x-raw, framerate=${NORMS[norm].rate}`;
    return norm === '0' ? `${VIDEO_CD.pal}; ${VIDEO_CD.ntsc}` : norm === 'n' ? VIDEO_CD.ntsc : VIDEO_CD.pal;
  },
  options: ({ format, norm, bitrate, maxGopSize, bPerRefframe }) => ({
    b: 1000 * bitrate,
    g: maxGopSize,
    bf: bPerRefframe,
    ...(format === '1' && VIDEO_CD.options),
    ...(format === '3' && { video_format: NORMS[norm].format }),
  }),
  fields: (_, { format }) => ({ mpegversion: format === '3' ? 2 : 1 }),
});
