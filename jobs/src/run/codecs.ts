import type { Caps } from '@padlink/core';

/** The caps of the video codecs that a job can be asked for, by the names that people use. */
export const VIDEO_CODECS = {
  h264: 'video/x-h264',
  h265: 'video/x-h265',
  vp8: 'video/x-vp8',
  vp9: 'video/x-vp9',
  av1: 'video/x-av1',
  mpeg4: 'video/mpeg,mpegversion=4',
  mpeg2: 'video/mpeg,mpegversion=2',
  theora: 'video/x-theora',
  prores: 'video/x-prores',
  ffv1: 'video/x-ffv',
  mjpeg: 'image/jpeg',
};

/** The same for audio. */
export const AUDIO_CODECS = {
  aac: 'audio/mpeg,mpegversion=4',
  mp3: 'audio/mpeg,mpegversion=1,layer=3',
  mp2: 'audio/mpeg,mpegversion=1,layer=2',
  opus: 'audio/x-opus',
  vorbis: 'audio/x-vorbis',
  flac: 'audio/x-flac',
  alac: 'audio/x-alac',
  ac3: 'audio/x-ac3',
  eac3: 'audio/x-eac3',
  pcm: 'audio/x-raw',
};

/** A `colorimetry` with the transfer of PQ or HLG. */
const HDR = /^bt2100-|^\d+:\d+:1[45]:/;

/** What people call the codec of a stream, such as `h264`. */
export function codecOf(caps: Caps): string {
  const known = Object.entries({ ...VIDEO_CODECS, ...AUDIO_CODECS }).find(([, format]) => caps.canIntersect(format));
  return known?.[0] ?? caps.first.name.replace(/^\w+\/(x-)?(av-)?/, '');
}

export function isHdr(caps: Caps | undefined): boolean {
  return HDR.test(caps?.structures.at(0)?.string('colorimetry') ?? '');
}
