import { AudioInfo, Bitmask, Caps, MAX_INT, MediaError, usualSpeakerMask, viewAs } from '@padlink/plugin-sdk';
import type { AudioFormat, AudioInfoInit, Fields, Limits } from '@padlink/plugin-sdk';
import { encodingOf } from '../samples/encoding.js';
import { fromWavMask, toWavMask } from './channels.js';
import type { ChannelOrder } from './channels.js';
import { chunk, readUint, uint } from './riff.js';

const PCM = 0x1;
const FLOAT = 0x3;
const A_LAW = 0x6;
const MU_LAW = 0x7;
const SPDIF = 0x92;
const EXTENSIBLE = 0xfffe;
/** What follows the format tag in the GUID of an extensible format. */
const GUID_TAIL = Buffer.from('000000001000800000aa00389b71', 'hex');
/** The same in the files of ambisonics that are named `.amb`. */
const B_FORMAT_TAIL = Buffer.from('00002107d3118644c8c1ca000000', 'hex');

/** How the data of a file is laid out. A block is the least that can be read by itself: for PCM, one frame. */
export interface WavFormat {
  readonly caps: Caps;
  /**
   * `samples` can be cut at any frame, `blocks` are a codec's packets, and a `stream` needs a parser to find those.
   * `bursts` are packets that lie among what claims to be samples.
   */
  readonly framing: 'samples' | 'blocks' | 'stream' | 'bursts';
  readonly blockSize: number;
  readonly blocksPerSecond: number;
  /** The fewest bytes of a block that still decode, where the last one may be short. */
  readonly shortestBlock?: number;
  readonly order?: ChannelOrder;
  /** Turns samples that caps have no format for into others of their size. */
  readonly recode?: (bytes: Buffer) => Buffer;
}

/** The fields of a fmt chunk. */
interface Fmt {
  readonly tag: number;
  readonly channels: number;
  readonly rate: number;
  readonly byteRate: number;
  readonly blockAlign: number;
  readonly bits: number;
  readonly wavMask: number;
  readonly extensible: boolean;
  readonly isBFormat: boolean;
  readonly bigEndian: boolean;
  readonly extra: Buffer;
}

function corrupt(fault: string): MediaError {
  return new MediaError('corrupt', `the file is corrupt: its WAV header ${fault}`);
}

function sampleFormatOf({ tag, bits, blockAlign, channels, extensible, bigEndian }: Fmt): AudioFormat {
  const least = Math.ceil(bits / 8);
  const stated = blockAlign / channels;
  const size = Number.isInteger(stated) && stated >= least ? stated : least;
  const order = bigEndian ? 'BE' : 'LE';
  if (tag === FLOAT && (size === 4 || size === 8)) return size === 4 ? `F32${order}` : `F64${order}`;
  // An extensible format fills its container from the top. A plain one that is wider than its bits is ALSA's S24.
  const widest = bits === 24 && !extensible ? (`S24_32${order}` as const) : (`S32${order}` as const);
  const integer = (['U8', `S16${order}`, `S24${order}`, widest] as const)[size - 1];
  if (tag === PCM && integer) return integer;
  if (tag === PCM && size === 8) return 'F64LE';
  const kind = tag === FLOAT ? 'float' : 'integer';
  throw new MediaError('unsupported', `WAV with ${size * 8}-bit ${kind} samples is not supported`);
}

/** 64-bit integers as doubles, which keep the top 53 bits. */
function floatsOf(bytes: Buffer, bigEndian: boolean): Buffer {
  const integers = viewAs(BigInt64Array, bigEndian ? Buffer.from(bytes).swap64() : bytes);
  return Buffer.from(Float64Array.from(integers, (integer) => Number(integer) / 2 ** 63).buffer);
}

/** A plain format cannot state speakers, so it has the usual ones. An extensible one that states none has none. */
function speakersOf({
  channels,
  wavMask,
  extensible,
  isBFormat,
}: Fmt): Pick<AudioInfoInit, 'channelMask' | 'ambisonics'> & Pick<WavFormat, 'order'> {
  if (channels === 1) return {};
  if (isBFormat && channels > 2) return { channelMask: 0n, ambisonics: 'fuma' };
  const { mask, order } = fromWavMask(wavMask, channels);
  const unstated = extensible && wavMask === 0 ? 0n : usualSpeakerMask(channels);
  return { channelMask: mask ?? (channels > 2 ? unstated : undefined), order };
}

function linear(fmt: Fmt): WavFormat {
  const { rate, channels } = fmt;
  const { order, ...speakers } = speakersOf(fmt);
  const info = new AudioInfo({ format: sampleFormatOf(fmt), rate, channels, ...speakers });
  const isWide = fmt.tag === PCM && info.format === 'F64LE';
  const recode = isWide ? (bytes: Buffer): Buffer => floatsOf(bytes, fmt.bigEndian) : undefined;
  return {
    caps: info.toCaps(),
    framing: 'samples',
    blockSize: info.bytesPerFrame,
    blocksPerSecond: rate,
    order,
    recode,
  };
}

function companded(name: string, { rate, channels, wavMask }: Fmt): WavFormat {
  const { mask, order } = channels > 1 ? fromWavMask(wavMask, channels) : {};
  const caps = Caps.of(name, { rate, channels, 'channel-mask': mask === undefined ? undefined : new Bitmask(mask) });
  return { caps, framing: 'samples', blockSize: channels, blocksPerSecond: rate, order };
}

/** Each channel begins a block with `headerSize` bytes, which hold its first `headerFrames` samples. */
function adpcm(layout: string, headerSize: number, headerFrames: number, fmt: Fmt): WavFormat {
  const { rate, channels, blockAlign, extra } = fmt;
  const bits = fmt.bits || 4;
  const shortestBlock = headerSize * channels;
  if (blockAlign < shortestBlock) throw corrupt(`gives ADPCM blocks of ${blockAlign} bytes`);
  const frames = headerFrames + Math.floor(((blockAlign - shortestBlock) * 8) / (bits * channels));
  const caps = Caps.of('audio/x-adpcm', {
    layout,
    rate,
    channels,
    block_align: blockAlign,
    depth: bits,
    codec_data: extra.length > 0 ? Buffer.from(extra) : undefined,
  });
  return { caps, framing: 'blocks', blockSize: blockAlign, blocksPerSecond: rate / frames, shortestBlock };
}

function gsm({ rate, channels }: Fmt): WavFormat {
  const caps = Caps.of('audio/ms-gsm', { rate, channels });
  return { caps, framing: 'blocks', blockSize: 65, blocksPerSecond: rate / 320 };
}

function unframed(name: string, fields: Fields, { rate, channels, byteRate }: Fmt): WavFormat {
  const caps = Caps.of(name, { ...fields, rate, channels });
  return { caps, framing: 'stream', blockSize: 1, blocksPerSecond: byteRate };
}

const FORMATS = new Map<number, (fmt: Fmt) => WavFormat>([
  [PCM, linear],
  [FLOAT, linear],
  [SPDIF, (fmt) => linear({ ...fmt, tag: PCM })],
  [A_LAW, (fmt) => companded('audio/x-alaw', fmt)],
  [MU_LAW, (fmt) => companded('audio/x-mulaw', fmt)],
  [0x2, (fmt) => adpcm('microsoft', 7, 2, fmt)],
  [0x11, (fmt) => adpcm('dvi', 4, 1, fmt)],
  [0x31, gsm],
  [0x50, (fmt) => unframed('audio/mpeg', { mpegversion: 1, parsed: false }, fmt)],
  [0x55, (fmt) => unframed('audio/mpeg', { mpegversion: 1, layer: 3, parsed: false }, fmt)],
  [0x2000, (fmt) => unframed('audio/x-ac3', { framed: false }, fmt)],
  [0x2001, (fmt) => unframed('audio/x-dts', { framed: false }, fmt)],
]);

/** The caps of all that `readFormat` can give besides raw audio. */
export const CODED_CAPS = Caps.parse(
  'audio/x-alaw; audio/x-mulaw; audio/x-adpcm, layout={ microsoft, dvi }; audio/ms-gsm; ' +
    'audio/mpeg, mpegversion={ 1, 4 }; audio/x-ac3; audio/x-eac3; audio/x-dts',
);

/** Reads the body of a fmt chunk. */
export function readFormat(body: Buffer, bigEndian: boolean, limits: Limits): WavFormat {
  const field = (offset: number, size: number): number =>
    offset + size <= body.length ? readUint(body, offset, size, bigEndian) : 0;
  const extensible = field(0, 2) === EXTENSIBLE;
  if (body.length < (extensible ? 40 : 14)) throw corrupt(`describes the format in only ${body.length} bytes`);
  const fmt: Fmt = {
    tag: extensible ? field(24, 4) : field(0, 2),
    channels: field(2, 2),
    rate: field(4, 4),
    byteRate: field(8, 4),
    blockAlign: field(12, 2),
    bits: field(14, 2),
    wavMask: extensible ? field(20, 4) : 0,
    extensible,
    isBFormat: extensible && body.subarray(26, 40).equals(B_FORMAT_TAIL),
    bigEndian,
    extra: body.subarray(extensible ? 40 : 18, 18 + field(16, 2)),
  };
  const { tag, channels, rate } = fmt;
  if (channels === 0 || rate === 0 || rate > MAX_INT) throw corrupt(`gives ${channels} channels at ${rate} Hz`);
  limits.enforce('channels', channels);
  const describe = FORMATS.get(tag);
  if (describe) return describe(fmt);
  const text = `WAV with the format tag 0x${tag.toString(16).padStart(4, '0')} is not supported; convert it to PCM`;
  throw new MediaError('unsupported', text, { details: { tag } });
}

/** What a writer needs to know of its input. */
export interface WrittenFormat {
  /** The whole fmt chunk. */
  readonly fmt: Buffer;
  readonly rate: number;
  readonly frameSize: number;
  /** The byte that silence is made of. */
  readonly silence: number;
  /** Every format but integer PCM must state its length in a fact chunk. */
  readonly needsFact: boolean;
  /** Whether it says of the channels all that the caps do. */
  readonly statesSpeakers: boolean;
  readonly order?: ChannelOrder;
}

/** Describes raw, A-law or mu-law audio. */
export function writeFormat(caps: Caps): WrittenFormat {
  const { first } = caps;
  const raw = first.name === 'audio/x-raw' ? AudioInfo.fromCaps(caps) : undefined;
  const rate = first.number('rate') ?? 0;
  const channels = first.number('channels') ?? 0;
  const tag = raw ? (encodingOf(raw.format).float ? FLOAT : PCM) : first.name === 'audio/x-alaw' ? A_LAW : MU_LAW;
  const size = raw?.bytesPerSample ?? 1;
  const frameSize = size * channels;
  const mask = first.bitmask('channel-mask') ?? usualSpeakerMask(channels);
  const { wavMask, order } = toWavMask(mask, channels);
  const extensible = channels > 2 || (wavMask !== 0 && mask !== usualSpeakerMask(channels));
  const byteRate = Math.min(rate * frameSize, 2 ** 32 - 1);
  const fields = [uint(2, channels), uint(4, rate), uint(4, byteRate), uint(2, frameSize), uint(2, size * 8)];
  const isBFormat = raw?.ambisonics === 'fuma';
  const guidTail = isBFormat ? B_FORMAT_TAIL : GUID_TAIL;
  const silence = { [A_LAW]: 0xd5, [MU_LAW]: 0xff, [PCM]: size === 1 ? 0x80 : 0, [FLOAT]: 0 }[tag];
  const statesSpeakers = isBFormat || (mask === 0n ? !raw?.ambisonics : wavMask !== 0);
  const fmt = extensible
    ? [uint(2, EXTENSIBLE), ...fields, uint(2, 22), uint(2, size * 8), uint(4, wavMask), uint(2, tag), guidTail]
    : [uint(2, tag), ...fields, ...(tag === PCM ? [] : [uint(2, 0)])];
  return { fmt: chunk('fmt ', ...fmt), rate, frameSize, silence, needsFact: tag !== PCM, order, statesSpeakers };
}
