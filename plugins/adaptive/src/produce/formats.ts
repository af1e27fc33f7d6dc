import type { Fact } from '@padlink/plugin-sdk';

/** The streams that go into CMAF segments, and whose codecs a manifest can name. */
export const CMAF = {
  video: 'video/x-h264; video/x-h265; video/x-av1; video/x-vp9',
  audio: 'audio/mpeg, mpegversion={2,4}; audio/x-ac3; audio/x-eac3; audio/x-opus; audio/x-flac',
  text: 'text/x-raw, format=utf8',
};

/** The facts that the header of CMAF segments holds, and that players take from there. */
export const KEPT_IN_CMAF: readonly Fact[] = [
  'aspect',
  'colour',
  'depth',
  'hdr',
  'dolby-vision',
  'projection',
  'stereo',
  'priming',
  'timing',
  'language',
];

/** The streams that HLS players take in a transport stream. */
export const TRANSPORT = {
  video: 'video/x-h264; video/x-h265',
  audio: 'audio/mpeg; audio/x-ac3; audio/x-eac3',
};
