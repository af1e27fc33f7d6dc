import {
  Caps,
  rawAudioCaps,
  rawVideoCaps,
  type AudioFormat,
  type Structure,
  type VideoFormat,
} from '@padlink/plugin-sdk';
import { codecRow } from '../codecs/table.js';

/** The kinds of stream, as FFmpeg calls them. */
export const TRACK_TYPES = ['video', 'audio', 'subtitle'] as const;
export type TrackType = (typeof TRACK_TYPES)[number];

/** What one container can hold, and how. */
export interface MuxFormat {
  /** What people call it. */
  readonly title: string;
  /** FFmpeg's name for it. */
  readonly format: string;
  /** The caps of a file. One that starts with `audio/` is chosen for a file without video. */
  readonly src: string;
  /** The kinds of stream that each pad template takes. */
  readonly pads: Readonly<Record<string, readonly TrackType[]>>;
  /** Codecs by FFmpeg's names. The first of each kind is the usual choice. */
  readonly video: string;
  readonly audio: string;
  readonly subtitle?: string;
  readonly pictures?: readonly VideoFormat[];
  readonly samples?: readonly AudioFormat[];
  /** Limits that it puts on a codec, as fields of caps. */
  readonly limits?: Readonly<Record<string, string>>;
  /** The `stream-format` in which it stores a codec. Others are converted. */
  readonly stores: Readonly<Record<string, string>>;
  /** The codec in which it stores plain text. */
  readonly text?: 'subrip' | 'webvtt' | 'mov_text';
  /** Which of a packet's times cannot be negative. Without it, what comes before zero is stored but not presented. */
  readonly unsigned?: 'pts' | 'dts';
  /** It states how many samples an audio decoder drops at the start, so those may come before zero. */
  readonly statesPriming?: boolean;
  /** Its video has no times, only a frame rate. */
  readonly countsFrames?: boolean;
  /** It has no header that a change of format would belie, and can be entered at any keyframe. */
  readonly headerless?: boolean;
  readonly cover?: 'stream' | 'attachment' | 'comment';
}

const NUMBERED = { 'video_%u': ['video'], 'audio_%u': ['audio'] } as const;
const WITH_SUBTITLES = { ...NUMBERED, 'subtitle_%u': ['subtitle'] } as const;
const SETUP_APART = { h264: 'avc', hevc: 'hvc1', aac: 'raw' };
const WINDOWS_VIDEO = 'msmpeg4v2 msmpeg4v3 wmv1 wmv2 wmv3 vc1 h263 flv1 huffyuv ffv1 dvvideo cinepak';
const WINDOWS_AUDIO = 'wmav1 wmav2 wmapro pcm_alaw pcm_mulaw adpcm_ms adpcm_ima_wav';

export const MP4: MuxFormat = {
  title: 'MP4',
  format: 'mp4',
  src: 'video/quicktime, variant=iso',
  pads: WITH_SUBTITLES,
  video: 'h264 hevc av1 vp9 vvc mpeg4 mpeg2video mpeg1video mjpeg png',
  audio: 'aac mp3 mp2 opus ac3 eac3 flac alac dts',
  subtitle: 'text mov_text',
  limits: { vvc: 'stream-format={vvc1,vvi1}' },
  stores: SETUP_APART,
  text: 'mov_text',
  cover: 'stream',
};

export const QUICKTIME: MuxFormat = {
  ...MP4,
  title: 'QuickTime',
  format: 'mov',
  src: 'video/quicktime, variant=apple',
  video: 'h264 hevc prores mpeg4 mpeg2video mpeg1video mjpeg png h263 dvvideo dnxhd svq1 svq3 cinepak',
  audio: 'aac mp3 mp2 ac3 eac3 alac amr_nb amr_wb pcm_alaw pcm_mulaw adpcm_ima_qt',
  pictures: ['UYVY', 'RGB'],
  samples: ['S16LE', 'S16BE', 'S24LE', 'S24BE', 'S32LE', 'S32BE', 'F32LE', 'F32BE', 'S8', 'U8'],
  cover: undefined,
};

export const MATROSKA: MuxFormat = {
  title: 'Matroska',
  format: 'matroska',
  src: 'video/x-matroska; audio/x-matroska',
  pads: WITH_SUBTITLES,
  video: `h264 hevc av1 vp9 vp8 vvc theora mpeg4 mpeg2video mpeg1video mjpeg png prores dirac ${WINDOWS_VIDEO}`,
  audio: `opus aac vorbis flac mp3 mp2 mp1 ac3 eac3 dts truehd alac wavpack speex ${WINDOWS_AUDIO}`,
  subtitle: 'text subrip webvtt ass dvd_subtitle dvb_subtitle hdmv_pgs_subtitle',
  pictures: ['I420', 'YUY2', 'UYVY'],
  samples: ['S16LE', 'S16BE', 'S24LE', 'S24BE', 'S32LE', 'S32BE', 'F32LE', 'F64LE', 'U8'],
  limits: MP4.limits,
  stores: SETUP_APART,
  text: 'subrip',
  unsigned: 'pts',
  statesPriming: true,
  cover: 'attachment',
};

export const WEBM: MuxFormat = {
  ...MATROSKA,
  title: 'WebM',
  format: 'webm',
  src: 'video/webm; audio/webm',
  video: 'vp9 vp8 av1',
  audio: 'opus vorbis',
  subtitle: 'text webvtt',
  pictures: undefined,
  samples: undefined,
  text: 'webvtt',
  cover: undefined,
};

export const OGG: MuxFormat = {
  title: 'Ogg',
  format: 'ogg',
  src: 'application/ogg; audio/ogg; video/ogg',
  pads: NUMBERED,
  video: 'theora vp8',
  audio: 'vorbis opus flac speex',
  stores: {},
  unsigned: 'pts',
  statesPriming: true,
  countsFrames: true,
  cover: 'comment',
};

export const TRANSPORT_STREAM: MuxFormat = {
  title: 'MPEG transport stream',
  format: 'mpegts',
  src: 'video/mpegts, systemstream=true, packetsize=188',
  pads: { 'sink_%d': TRACK_TYPES },
  video: 'h264 hevc vvc mpeg2video mpeg1video mpeg4',
  audio: 'aac mp3 mp2 ac3 eac3 dts opus aac_latm',
  subtitle: 'dvb_subtitle',
  stores: { h264: 'byte-stream', hevc: 'byte-stream', aac: 'adts' },
  unsigned: 'dts',
  headerless: true,
};

export const FLV: MuxFormat = {
  title: 'Flash Video',
  format: 'flv',
  src: 'video/x-flv',
  pads: { video: ['video'], audio: ['audio'] },
  video: 'h264 flv1 flashsv vp6f vp6a',
  audio: 'aac mp3 nellymoser adpcm_swf speex pcm_alaw pcm_mulaw',
  samples: ['S16LE', 'U8'],
  limits: {
    mp3: 'rate={44100,48000,22050,11025}',
    nellymoser: 'rate={44100,22050,16000,11025,8000}',
    adpcm_swf: 'rate={44100,22050,11025}',
    speex: 'rate=16000, channels=1',
    pcm_alaw: 'rate=8000, channels=[1,2]',
    pcm_mulaw: 'rate=8000, channels=[1,2]',
    samples: 'rate={44100,22050,11025}, channels=[1,2]',
  },
  stores: SETUP_APART,
  unsigned: 'dts',
};

export const AVI: MuxFormat = {
  title: 'AVI',
  format: 'avi',
  src: 'video/x-msvideo',
  pads: NUMBERED,
  video: `mpeg4 h264 mjpeg mpeg2video mpeg1video vp8 png ${WINDOWS_VIDEO}`,
  audio: `mp3 mp2 ac3 aac ${WINDOWS_AUDIO}`,
  pictures: ['I420', 'YUY2', 'UYVY'],
  samples: ['S16LE', 'S24LE', 'S32LE', 'U8'],
  stores: { h264: 'byte-stream', aac: 'raw' },
  unsigned: 'dts',
  countsFrames: true,
};

function structuresOf(row: MuxFormat, type: TrackType): readonly Structure[] {
  const limited = (caps: Caps, name: string): Caps =>
    row.limits?.[name] ? caps.intersect(`${caps.first.name}, ${row.limits[name]}`) : caps;
  const all = (row[type]?.match(/\S+/g) ?? []).flatMap((codec) => {
    const caps = limited(Caps.parse(codecRow(codec, type).caps), codec);
    return row.stores[codec] ? [caps.with({ 'stream-format': row.stores[codec] }), caps] : [caps];
  });
  if (type === 'video' && row.pictures) all.push(rawVideoCaps(row.pictures));
  if (type === 'audio' && row.samples) all.push(limited(rawAudioCaps(row.samples), 'samples'));
  return all.flatMap(({ structures }) => structures);
}

const parsed = new Map<MuxFormat, Partial<Record<TrackType, readonly Structure[]>>>();

/** The caps of the streams of these kinds that a container takes. The form in which it stores a codec comes first. */
export function sinkCapsOf(row: MuxFormat, types: readonly TrackType[]): Caps {
  const known = parsed.get(row) ?? {};
  parsed.set(row, known);
  return new Caps(types.flatMap((type) => (known[type] ??= structuresOf(row, type))));
}
