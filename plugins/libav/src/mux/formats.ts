import {
  Caps,
  rawAudioCaps,
  rawVideoCaps,
  type AudioFormat,
  type Structure,
  type VideoFormat,
} from '@padlink/plugin-sdk';
import { codecRow } from '../codecs/table.js';
import type { Annotator } from './annotation.js';

/** The kinds of stream, as FFmpeg calls them. */
export const TRACK_TYPES = ['video', 'audio', 'subtitle'] as const;
export type TrackType = (typeof TRACK_TYPES)[number];

/** What one container can hold, and how. */
export interface MuxFormat {
  /** What people call it. */
  readonly title: string;
  /** FFmpeg's name for it. */
  readonly format: string;
  /** FFmpeg's options for every such file. */
  readonly options?: Readonly<Record<string, string | number>>;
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
  /** Its tags for codecs, where FFmpeg would choose worse, and for pixel formats, where those are not their names. */
  readonly codecTags?: Readonly<Record<string, string>>;
  readonly pictureTags?: Readonly<Partial<Record<VideoFormat, string>>>;
  /** The most channels that its own header is to state. Decoders go by the `codec_data`. */
  readonly mostChannels?: number;
  /** The numbers by which it knows streams. A pad whose name ends in one of them chooses that. */
  readonly streamIds?: { readonly first: number; readonly last: number };
  /** The codec in which it stores plain text. */
  readonly text?: 'subrip' | 'webvtt' | 'mov_text';
  /** Which of a packet's times cannot be negative. Without it, what comes before zero is stored but not presented. */
  readonly unsigned?: 'pts' | 'dts';
  /** It states how many samples an audio decoder drops at the start, so those may come before zero. */
  readonly statesPriming?: boolean;
  /** Its video has no times, only a frame rate. */
  readonly countsFrames?: boolean;
  /** The codecs whose empty frames FFmpeg takes for hidden ones. With a spare tick, each gets a page of its own. */
  readonly hidesEmpty?: readonly string[];
  /** Its video starts at zero, so only empty frames can make the first picture wait. */
  readonly startsAtZero?: boolean;
  /** It has no header that a change of format would belie, and can be entered at any keyframe. */
  readonly headerless?: boolean;
  /** How it stores tags, chapters and the like. */
  readonly annotator: Annotator;
}

/** The usual pads of a muxer. */
export const NUMBERED = { 'video_%u': ['video'], 'audio_%u': ['audio'] } as const;
export const WITH_SUBTITLES = { ...NUMBERED, 'subtitle_%u': ['subtitle'] } as const;
/** How a container with a header stores the codecs that have a choice. */
export const SETUP_APART = { h264: 'avc', hevc: 'hvc1', aac: 'raw' };
/** The codecs of AVI, which Matroska can hold too. */
export const WINDOWS_VIDEO = 'msmpeg4v2 msmpeg4v3 wmv1 wmv2 wmv3 vc1 h263 flv1 huffyuv ffv1 dvvideo cinepak';
export const WINDOWS_AUDIO = 'wmav1 wmav2 wmapro pcm_alaw pcm_mulaw adpcm_ms adpcm_ima_wav';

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
