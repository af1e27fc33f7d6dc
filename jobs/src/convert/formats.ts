import { Caps, Rank } from '@padlink/core';
import type { ElementFactory, Fact, PadDirection, Runtime } from '@padlink/core';
import { klassMatcher, streamTypeOf } from '@padlink/core/plugin';
import { AUDIO_CODECS, isHdr, VIDEO_CODECS } from '../run/codecs.js';
import type { Destination } from '../run/destination.js';
import { refusal } from '../run/options.js';
import type { OutputOptions } from './options.js';

/** What a kind of file is written with. The formats are parts of an encoding profile. */
export interface OutputFormat {
  readonly container?: string;
  /** The streams that it can hold. */
  readonly holds: Caps;
  /** What pictures and sound are encoded to. A kind without a format is left out. */
  readonly video?: string;
  readonly audio?: string;
  /** The element that writes it, if it is a file of subtitles alone. */
  readonly subtitles?: string;
  /** What HDR pictures are encoded to. Without it they are tone-mapped. */
  readonly hdrVideo?: string;
  /** Further formats that go in as they are, for a name that promises less than its container can hold. */
  readonly only?: readonly string[];
  /** Formats that it holds, and that go in only if a codec is named or `copy` is asked for. */
  readonly onRequest?: string;
  /** The format's samples have as many bits as they are given. */
  readonly keepsDepth?: boolean;
  /** The container holds one stream of each kind. */
  readonly single?: boolean;
  /** The sink that writes it, if it is manifests and their segments. Each stream then has a container of its own. */
  readonly segmenter?: string;
  /** The facts that its files hold. */
  readonly keeps: readonly Fact[];
}

const PROGRESSIVE = 'video/x-raw,interlace-mode=progressive';
const EIGHT_BITS = `${PROGRESSIVE},format=I420`;
const TEN_BITS = `${PROGRESSIVE},format=I420_10LE`;
const SQUARE = `${PROGRESSIVE},pixel-aspect-ratio=1/1`;
const H264 = `${EIGHT_BITS}->video/x-h264`;
const AAC = 'audio/mpeg,mpegversion=4';
const MP3 = 'audio/mpeg,mpegversion=1,layer=3';
const OPUS = 'audio/x-opus';
const VORBIS = 'audio/x-vorbis';
export const LOSSLESS =
  'audio/x-raw; audio/x-flac; audio/x-alac; audio/x-wavpack; audio/x-true-hd; audio/x-mlp; audio/x-wma,wmaversion=4; audio/x-av-ape; audio/x-av-tta; audio/x-av-tak';

const HDR_CODECS = ['h265', 'vp9', 'av1'];
/** The pictures that a codec is given, where those are not the usual eight bits. */
const PICTURES_OF: Partial<Record<string, string>> = {
  prores: 'video/x-raw,format=I422_10LE',
  ffv1: 'video/x-raw',
  mjpeg: PROGRESSIVE,
};

const FILM = { video: H264, hdrVideo: `${TEN_BITS}->video/x-h265`, audio: AAC };
/** Of the codecs of sound, only AAC plays in every player of segments. */
const ADAPTIVE = { ...FILM, only: (['h264', 'h265', 'vp9', 'av1'] as const).map((codec) => VIDEO_CODECS[codec]) };
/** Many players and streaming services know none of the codecs of enhanced RTMP, so those must be asked for. */
const FLV = { video: H264, audio: AAC, onRequest: `video/x-h265; video/x-av1; video/x-vp9; ${OPUS}` };
const M4A = { audio: AAC, only: ['audio/x-alac'] };

/** What people expect in files of these names, where that is not simply the first format that the muxer takes. */
const CUSTOMS: Readonly<Record<string, Omit<OutputFormat, 'holds' | 'keeps'>>> = {
  mp4: FILM,
  m4v: FILM,
  mov: FILM,
  mkv: { ...FILM, audio: OPUS },
  webm: { video: `${PROGRESSIVE},format={I420,A420}->video/x-vp9`, hdrVideo: `${TEN_BITS}->video/x-vp9`, audio: OPUS },
  ts: FILM,
  m3u8: ADAPTIVE,
  mpd: ADAPTIVE,
  flv: FLV,
  avi: { video: `${EIGHT_BITS}->video/mpeg,mpegversion=4`, audio: MP3 },
  ogv: { video: `${EIGHT_BITS}->video/x-theora`, audio: VORBIS },
  gif: { video: `${SQUARE}->image/gif` },
  webp: { video: `${SQUARE}->image/webp` },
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

/** Whether a klass is that of an element that writes a container. */
export const isMuxer = klassMatcher('Muxer | Formatter');
export const isEncoder = klassMatcher('Encoder');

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
  const holds = capsOf(writer, isMuxer(writer.klass) ? 'sink' : 'src');
  const custom = Object.hasOwn(CUSTOMS, extension) ? CUSTOMS[extension] : undefined;
  const fitting = [custom?.video, custom?.audio].every(
    (format) => !format || holds.canIntersect(format.replace(/^.*->/, '')),
  )
    ? custom
    : undefined;
  if (!isMuxer(writer.klass)) {
    const taken = streamTypeOf(capsOf(writer, 'sink'));
    const type = taken === 'video' ? taken : taken === 'text' ? 'subtitles' : 'audio';
    return { ...(fitting ?? { [type]: writer.name }), holds, keeps: writer.keeps, single: true };
  }
  return {
    ...(fitting ?? { video: codecFor(writer, 'video', known), audio: codecFor(writer, 'audio', known) }),
    keeps: writer.keeps,
    holds,
    container: containerFor(writer, extension, known),
    segmenter: capsOf(writer, 'src').isEmpty && fitting === ADAPTIVE ? writer.name : undefined,
    single: !writer.padTemplates.some(({ direction, name }) => direction === 'sink' && name.includes('%')),
  };
}

/** The format that a file's name asks for: that of the best element that declares its extension, installed or not. */
export async function formatFor(
  { registry, resolver }: Runtime,
  { extension, name }: Destination,
): Promise<OutputFormat> {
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
  throw refusal(`cannot tell a format to write from the name ${name}; ${help}`);
}

function videoEncoding(
  { video, hdrVideo = video, holds }: OutputFormat,
  options: OutputOptions,
  input?: Caps,
): string | undefined {
  const { videoCodec: codec = 'copy', web } = options;
  const keepsHdr = isHdr(input) && !web;
  if (codec === 'copy') return keepsHdr ? hdrVideo : video;
  const usual = video?.endsWith(`->${VIDEO_CODECS[codec]}`) ? video : undefined;
  if (!holds.canIntersect(VIDEO_CODECS[codec])) throw refusal(`this format cannot hold the \`videoCodec\` ${codec}`);
  if (keepsHdr && HDR_CODECS.includes(codec)) return `${TEN_BITS}->${VIDEO_CODECS[codec]}`;
  return usual ?? `${PICTURES_OF[codec] ?? EIGHT_BITS}->${VIDEO_CODECS[codec]}`;
}

function audioEncoding(
  { audio, holds, keepsDepth }: OutputFormat,
  options: OutputOptions,
  input?: Caps,
): string | undefined {
  const { audioCodec: codec = 'copy' } = options;
  const format = codec === 'copy' ? audio : AUDIO_CODECS[codec];
  if (codec !== 'copy' && !holds.canIntersect(AUDIO_CODECS[codec]))
    throw refusal(`this format cannot hold the \`audioCodec\` ${codec}`);
  // Lossy codecs decode to floats, which hold no more than 16 bits would and which fewer programs read.
  const hasDepth = codec === 'copy' ? keepsDepth : Caps.parse(AUDIO_CODECS[codec]).canIntersect(LOSSLESS);
  return format && (hasDepth && !input?.canIntersect(LOSSLESS) ? `audio/x-raw,format=S16LE->${format}` : format);
}

/** The part of encodebin's profile for one kind of stream, if the format holds any. `input` is the first such stream. */
export function encodingFor(
  kind: 'audio' | 'video',
  format: OutputFormat,
  options: OutputOptions,
  input?: Caps,
): string | undefined {
  return (kind === 'video' ? videoEncoding : audioEncoding)(format, options, input);
}
