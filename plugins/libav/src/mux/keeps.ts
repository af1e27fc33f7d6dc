import type { Fact } from '@padlink/plugin-sdk';

/** For each fact, the containers whose own headers hold it, and the codecs that hold it in any container. */
type Keepers = { readonly [fact in Fact]?: { readonly containers: string; readonly codecs?: string } };

const MODERN = 'mp4 mov matroska webm';
const ANY_KEY = `${MODERN} ogg flac mp3 adts`;

/** `pictures.ts` has the values that a container does not hold, and `picture-losses.ts` asks the stream itself. */
export const PICTURES: Keepers = {
  orientation: { containers: MODERN },
  crop: { containers: MODERN },
  aspect: { containers: `${MODERN} avi ogg asf`, codecs: 'h264 hevc mpeg2video mpeg1video mpeg4 theora mjpeg png' },
  interlacing: { containers: 'mov matroska', codecs: 'h264 hevc mpeg2video mpeg4 prores dnxhd dvvideo ffv1 mjpeg' },
  colour: { containers: MODERN, codecs: 'h264 hevc av1 vp9 mpeg2video mpeg4 prores png' },
  depth: { containers: `${MODERN} avi mpegts flv ogg asf` },
  hdr: { containers: MODERN, codecs: 'h264 hevc av1' },
  'dolby-vision': { containers: 'mp4 matroska mpegts' },
  alpha: { containers: 'matroska webm', codecs: 'png prores ffv1 huffyuv vp6a hevc' },
  projection: { containers: 'mp4 matroska webm' },
  stereo: { containers: 'mp4 matroska webm', codecs: 'h264 hevc' },
};

export const DESCRIPTION: Keepers = {
  tags: { containers: `${ANY_KEY} flv avi mpegts asf wv` },
  date: { containers: `${ANY_KEY} flv` },
  location: { containers: `${ANY_KEY} flv` },
  cover: { containers: 'mp4 mov matroska ogg flac mp3 adts' },
  timecode: { containers: 'mp4 mov matroska webm ogg flv avi' },
  language: { containers: `${ANY_KEY} mpegts` },
  'track-title': { containers: `${ANY_KEY} avi wv` },
  'track-flags': { containers: 'mp4 matroska webm mpegts' },
  chapters: { containers: ANY_KEY },
  attachments: { containers: 'matroska' },
  'subtitle-style': { containers: 'matroska' },
};

const KEEPERS: Keepers = {
  ...PICTURES,
  speakers: {
    containers: 'mov avi',
    codecs: 'aac aac_latm ac3 eac3 dts truehd mlp opus vorbis flac alac wavpack wmapro wmalossless',
  },
  priming: { containers: `${MODERN} ogg mp3` },
  'edit-list': { containers: 'mp4 mov' },
  timing: { containers: `${MODERN} mpegts flv asf` },
  ...DESCRIPTION,
};

function keptBy(kind: 'containers' | 'codecs', name: string): Fact[] {
  return (Object.keys(KEEPERS) as Fact[]).filter((fact) => KEEPERS[fact]?.[kind]?.split(' ').includes(name));
}

/** The facts that a container holds, by FFmpeg's name for it. Its muxer reports all others. */
export function keptByContainer(format: string): Fact[] {
  return keptBy('containers', format);
}

/** The facts that the stream of a codec holds itself, by FFmpeg's name for it. */
export function keptByCodec(codec: string): Fact[] {
  return keptBy('codecs', codec);
}
