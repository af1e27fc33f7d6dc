import type { Caps } from '@padlink/core';

const IMAGE_TYPES = { png: /^\x89PNG/, jpeg: /^\xff\xd8/, gif: /^GIF8/, bmp: /^BM/, webp: /^RIFF.{4}WEBP/s };

/** The formats whose usual extension is not their media type's second part. The first that fits counts. */
const EXTENSIONS = {
  'video/quicktime, variant=apple': 'mov',
  'video/quicktime': 'mp4',
  'video/x-matroska; audio/x-matroska': 'mkv',
  'video/mpegts': 'ts',
  'video/mpeg, systemstream=true': 'mpg',
  'video/mpeg, mpegversion=4': 'm4v',
  'video/mpeg': 'm2v',
  'video/x-msvideo': 'avi',
  'video/x-ms-asf': 'asf',
  'application/x-yuv4mpeg': 'y4m',
  'application/vnd.rn-realmedia': 'rm',
  'application/x-hls': 'm3u8',
  'application/dash+xml': 'mpd',
  'audio/mpeg, mpegversion=1, layer=3': 'mp3',
  'audio/mpeg, mpegversion=1': 'mp2',
  'audio/mpeg': 'aac',
  'audio/x-wavpack': 'wv',
  'image/jpeg': 'jpg',
  'application/x-av-webp_anim': 'webp',
  'audio/x-amr-nb-sh; audio/x-amr-wb-sh': 'amr',
  'audio/x-ttafile': 'tta',
  'subtitle/x-subrip; application/x-subtitle': 'srt',
  'subtitle/x-webvtt; application/x-subtitle-vtt': 'vtt',
};

/** The usual extension of a file that is recognised as `caps`. A tag before bare audio leaves that to its `stream`. */
export function formatOf(caps: Caps | undefined, stream: Caps | undefined): string | undefined {
  const isBare = caps?.canIntersect('application/x-id3; application/x-apetag; audio/mpeg');
  const format = (isBare && stream) || caps;
  const known = Object.entries(EXTENSIONS).find(([each]) => format?.isSubsetOf(each));
  return known?.[1] ?? format?.first.name.replace(/^\w+\/(x-)?(av-)?/, '').toLowerCase();
}

export function imageTypeOf(data: Uint8Array): string | undefined {
  const start = String.fromCharCode(...data.subarray(0, 12));
  const type = Object.entries(IMAGE_TYPES).find(([, signature]) => signature.test(start));
  return type && `image/${type[0]}`;
}
