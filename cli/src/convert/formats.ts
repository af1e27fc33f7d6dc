import { extname } from 'node:path';
import { Caps, Rank } from '@padlink/core';
import type { ElementFactory, PadDirection, Runtime } from '@padlink/core';
import { klassMatcher, streamTypeOf } from '@padlink/core/plugin';
import { usageError } from '../arguments.js';

/** What a kind of file is written with. The formats are parts of an encoding profile. */
export interface OutputFormat {
  readonly container?: string;
  /** What pictures and sound are encoded to. A kind without a format is left out. */
  readonly video?: string;
  readonly audio?: string;
  /** What HDR pictures are encoded to. Without it they are tone-mapped. */
  readonly hdrVideo?: string;
  /** Further formats that go in as they are, for a name that promises less than its container can hold. */
  readonly only?: readonly string[];
  /** The format's samples have as many bits as they are given. */
  readonly keepsDepth?: boolean;
  /** The container holds one stream of each kind. */
  readonly single?: boolean;
  /** The container can say which way up its pictures are. */
  readonly statesOrientation?: boolean;
}

const PROGRESSIVE = 'video/x-raw,interlace-mode=progressive';
const EIGHT_BITS = `${PROGRESSIVE},format=I420`;
const TEN_BITS = `${PROGRESSIVE},format=I420_10LE`;
const STEADY = `${EIGHT_BITS},framerate=[1/1,240/1]`;
const H264 = `${EIGHT_BITS}->video/x-h264`;
const AAC = 'audio/mpeg,mpegversion=4';
const MP3 = 'audio/mpeg,mpegversion=1,layer=3';
const OPUS = 'audio/x-opus';
const VORBIS = 'audio/x-vorbis';
/** A `colorimetry` with the transfer of PQ or HLG. */
const HDR = /^bt2100-|^\d+:\d+:1[45]:/;
const LOSSLESS =
  'audio/x-raw; audio/x-flac; audio/x-alac; audio/x-wavpack; audio/x-true-hd; audio/x-mlp; audio/x-wma,wmaversion=4; audio/x-av-ape; audio/x-av-tta; audio/x-av-tak';

const FILM = { video: H264, hdrVideo: `${TEN_BITS}->video/x-h265`, audio: AAC };
const M4A = { audio: AAC, only: ['audio/x-alac'] };

/** What people expect in files of these names, where that is not simply the first format that the muxer takes. */
const CUSTOMS: Readonly<Record<string, OutputFormat>> = {
  mp4: FILM,
  m4v: FILM,
  mov: FILM,
  mkv: { ...FILM, audio: OPUS },
  webm: { video: `${PROGRESSIVE},format={I420,A420}->video/x-vp9`, hdrVideo: `${TEN_BITS}->video/x-vp9`, audio: OPUS },
  ts: FILM,
  flv: { video: H264, audio: AAC },
  avi: { video: `${STEADY}->video/mpeg,mpegversion=4`, audio: MP3 },
  ogv: { video: `${STEADY}->video/x-theora`, audio: VORBIS },
  m4a: M4A,
  m4b: M4A,
  mka: { audio: OPUS },
  ogg: { audio: VORBIS },
  oga: { audio: VORBIS },
  opus: { audio: OPUS, only: [] },
  mp3: { audio: MP3 },
  wav: { audio: 'audio/x-raw', only: [], keepsDepth: true },
  flac: { audio: 'audio/x-flac', keepsDepth: true },
  aac: { audio: AAC },
  ac3: { audio: 'audio/x-ac3' },
};

/** Settings that keep the quality even, whatever the size of the pictures and the number of channels. */
export const TUNING: Readonly<Partial<Record<string, Record<string, unknown>>>> = {
  x264enc: { pass: 'qual', quantizer: 22, vbvBufCapacity: 0, speedPreset: 'fast' },
  x265enc: { optionString: 'crf=22', speedPreset: 'fast' },
  vp9enc: { endUsage: 'q', cqLevel: 31, cpuUsed: 4, rowMt: true, autoAltRef: true },
  avenc_mpeg4: { quantizer: 3 },
  opusenc: { bitrate: 0, bitrateType: 'vbr' },
  vorbisenc: { quality: 0.5 },
  lamemp3enc: { quality: 2 },
};

/** Whether a klass is that of an element that writes a container. */
export const isMuxer = klassMatcher('Muxer | Formatter');
const isEncoder = klassMatcher('Encoder');

function capsOf({ padTemplates }: ElementFactory, direction: PadDirection): Caps {
  return padTemplates.reduce((all, pad) => (pad.direction === direction ? all.union(pad.caps) : all), Caps.EMPTY);
}

/** Of the formats of one kind that a muxer takes, the first that is raw or has an encoder. */
function codecFor(muxer: ElementFactory, type: 'audio' | 'video', known: ElementFactory[]): string | undefined {
  const taken = capsOf(muxer, 'sink');
  if (taken.isAny) return FILM[type];
  const formats = taken.structures.map((each) => new Caps([each])).filter((caps) => streamTypeOf(caps) === type);
  const canBeMade = (caps: Caps): boolean =>
    caps.first.name === `${type}/x-raw` || known.some((factory) => isEncoder(factory.klass) && factory.produces(caps));
  return (formats.find(canBeMade) ?? formats.at(0))?.toString();
}

/** Caps leave encodebin free to fall back on another muxer. They cannot serve if one for other files has them too. */
function containerFor(muxer: ElementFactory, extension: string, known: ElementFactory[]): string {
  const caps = capsOf(muxer, 'src');
  const writesOthers = ({ extensions }: ElementFactory): boolean =>
    extensions.length > 0 && !extensions.includes(extension);
  const isAmbiguous = known.some((other) => isMuxer(other.klass) && writesOthers(other) && other.produces(caps));
  return caps.isAny || isAmbiguous ? muxer.name : caps.toString();
}

function formatOf(writer: ElementFactory, extension: string, known: ElementFactory[]): OutputFormat {
  const holds = (format: string): boolean =>
    capsOf(writer, isMuxer(writer.klass) ? 'sink' : 'src').canIntersect(format.replace(/^.*->/, ''));
  const custom = Object.hasOwn(CUSTOMS, extension) ? CUSTOMS[extension] : undefined;
  const fitting = [custom?.video, custom?.audio].every((format) => !format || holds(format)) ? custom : undefined;
  if (!isMuxer(writer.klass)) {
    const type = streamTypeOf(capsOf(writer, 'sink')) === 'video' ? 'video' : 'audio';
    return { ...(fitting ?? { [type]: writer.name }), single: true };
  }
  return {
    ...(fitting ?? { video: codecFor(writer, 'video', known), audio: codecFor(writer, 'audio', known) }),
    statesOrientation: writer.keeps.includes('orientation'),
    container: containerFor(writer, extension, known),
    single: !writer.padTemplates.some(({ direction, name }) => direction === 'sink' && name.includes('%')),
  };
}

/** The format that a file's name asks for: that of the best element that declares its extension, installed or not. */
export async function formatFor({ registry, resolver }: Runtime, path: string): Promise<OutputFormat> {
  const extension = extname(path).slice(1).toLowerCase();
  const isUsable = ({ klass, rank }: ElementFactory): boolean =>
    rank >= Rank.MARGINAL && (isMuxer(klass) || isEncoder(klass));
  const writes = ({ extensions }: ElementFactory): boolean => extensions.includes(extension);
  const installed = registry.find().filter(isUsable);
  const known = installed.some(writes) ? installed : [...installed, ...(await resolver.listOffers()).filter(isUsable)];
  // A muxer can take a stream as it is, and an encoder of the same rank cannot.
  const writers = known.filter(writes);
  const writer = writers.find(({ klass, rank }) => isMuxer(klass) && rank === writers[0].rank) ?? writers.at(0);
  if (writer) return formatOf(writer, extension, known);
  const low = registry.find({ extension, klass: 'Muxer | Formatter | Encoder' }).at(0);
  const extensions = [...new Set(installed.flatMap((factory) => factory.extensions))].sort();
  const help = low
    ? `${low.name} writes it but is ranked ${low.rank || 'NONE'}; to use it, set PADLINK_RANK=${low.name}:PRIMARY`
    : `end it in one of .${extensions.join(', .')}`;
  throw usageError(`cannot tell a format to write from the name ${path}; ${help}`);
}

/** The `profile` of the encodebin that writes a format, given the input's sound and pictures. */
export function profileOf(
  { container = '', video, hdrVideo = video, audio, only = [], keepsDepth }: OutputFormat,
  sound: Caps | undefined,
  pictures: Caps | undefined,
): string {
  // Lossy codecs decode to floats, which hold no more than 16 bits would and which fewer programs read.
  const depth = keepsDepth && !sound?.canIntersect(LOSSLESS) ? 'audio/x-raw,format=S16LE->' : '';
  return [
    container,
    ...[HDR.test(pictures?.first.string('colorimetry') ?? '') ? hdrVideo : video, audio && depth + audio].filter(
      Boolean,
    ),
    ...only,
  ].join(':');
}
