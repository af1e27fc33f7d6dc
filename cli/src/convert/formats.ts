import { extname } from 'node:path';
import type { Caps } from '@padlink/core';
import { suggestion } from '@padlink/core/plugin';
import { usageError } from '../arguments.js';

/** What a kind of file is written with. The formats are parts of an encoding profile. */
export interface OutputFormat {
  readonly container?: string;
  /** What pictures and sound are encoded to. A kind without a format is left out. */
  readonly video?: string;
  readonly audio?: string;
  /** Further formats that go in as they are, for a name that promises less than its container can hold. */
  readonly only?: readonly string[];
  /** The format's samples have as many bits as they are given. */
  readonly keepsDepth?: boolean;
  /** The container holds one stream of each kind. */
  readonly single?: boolean;
  /** The container can say which way up its pictures are. */
  readonly statesOrientation?: boolean;
}

const EIGHT_BITS = 'video/x-raw,format=I420';
const STEADY = `${EIGHT_BITS},framerate=[1/1,240/1]`;
const H264 = `${EIGHT_BITS}->video/x-h264`;
const AAC = 'audio/mpeg,mpegversion=4';
const MP3 = 'audio/mpeg,mpegversion=1,layer=3';
const OPUS = 'audio/x-opus';
const VORBIS = 'audio/x-vorbis';
const LOSSLESS =
  'audio/x-raw; audio/x-flac; audio/x-alac; audio/x-wavpack; audio/x-true-hd; audio/x-mlp; audio/x-wma,wmaversion=4; audio/x-av-ape; audio/x-av-tta; audio/x-av-tak';
const OGG = 'application/ogg';

const MP4 = { container: 'video/quicktime,variant=iso', video: H264, audio: AAC, statesOrientation: true };
const TRANSPORT_STREAM = { container: 'video/mpegts', video: H264, audio: AAC };
const M4A = { container: MP4.container, audio: AAC, only: ['audio/x-alac'] };

const FORMATS: Readonly<Record<string, OutputFormat>> = {
  mp4: MP4,
  m4v: MP4,
  mov: { ...MP4, container: 'video/quicktime,variant=apple' },
  mkv: { ...MP4, container: 'video/x-matroska;audio/x-matroska', audio: OPUS },
  webm: { container: 'video/webm;audio/webm', video: `${EIGHT_BITS}->video/x-vp9`, audio: OPUS },
  ts: TRANSPORT_STREAM,
  flv: { container: 'video/x-flv', video: H264, audio: AAC, single: true },
  avi: { container: 'video/x-msvideo', video: `${STEADY}->video/mpeg,mpegversion=4`, audio: MP3 },
  ogv: { container: OGG, video: `${STEADY}->video/x-theora`, audio: VORBIS },
  m4a: M4A,
  m4b: M4A,
  mka: { container: 'audio/x-matroska', audio: OPUS },
  ogg: { container: OGG, audio: VORBIS },
  oga: { container: OGG, audio: VORBIS },
  opus: { container: OGG, audio: OPUS, only: [] },
  mp3: { container: 'application/x-id3', audio: MP3, single: true },
  wav: { container: 'audio/x-wav', audio: 'audio/x-raw', only: [], single: true, keepsDepth: true },
  flac: { audio: 'audio/x-flac', single: true, keepsDepth: true },
  aac: { container: `${AAC},stream-format=adts`, audio: AAC, single: true },
  ac3: { audio: 'audio/x-ac3', single: true },
};

/** Settings that keep the quality even, whatever the size of the pictures and the number of channels. */
export const TUNING: Readonly<Partial<Record<string, Record<string, unknown>>>> = {
  x264enc: { pass: 'qual', quantizer: 22, vbvBufCapacity: 0, speedPreset: 'fast' },
  vp9enc: { endUsage: 'q', cqLevel: 31, cpuUsed: 4, rowMt: true, autoAltRef: true },
  avenc_mpeg4: { quantizer: 3 },
  opusenc: { bitrate: 0, bitrateType: 'vbr' },
  vorbisenc: { quality: 0.5 },
  lamemp3enc: { quality: 2 },
};

/** The format that a file's name asks for. */
export function formatFor(path: string): OutputFormat {
  const extension = extname(path).slice(1).toLowerCase();
  if (Object.hasOwn(FORMATS, extension)) return FORMATS[extension];
  const known = Object.keys(FORMATS);
  const help = (extension && suggestion(extension, known)) || `; end it in one of .${known.join(', .')}`;
  throw usageError(`cannot tell a format to write from the name ${path}${help}`);
}

/** The `profile` of the encodebin that writes a format, given the input's sound. */
export function profileOf(
  { container = '', video, audio, only = [], keepsDepth }: OutputFormat,
  sound: Caps | undefined,
): string {
  // Lossy codecs decode to floats, which hold no more than 16 bits would and which fewer programs read.
  const depth = keepsDepth && !sound?.canIntersect(LOSSLESS) ? 'audio/x-raw,format=S16LE->' : '';
  return [container, ...[video, audio && depth + audio].filter(Boolean), ...only].join(':');
}
