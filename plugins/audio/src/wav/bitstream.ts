// Compressed sound that poses as 16-bit PCM, as on a DTS CD or an S/PDIF cable. Played as samples it is loud noise.
import { Caps, MediaError } from '@padlink/plugin-sdk';
import type { ByteReader } from '@padlink/plugin-sdk';

/** One frame among the samples. */
interface Frame {
  readonly at: number;
  /** The bytes that it takes there. */
  readonly length: number;
  readonly codec: Codec;
  /** The frame as its codec defines it, from the bytes that begin with it. */
  readonly unwrap: (bytes: Buffer) => Buffer;
}

interface Codec {
  readonly title: string;
  /** None for one that cannot be unwrapped. */
  readonly caps?: string;
  /** The first word of a frame, and which of its bits count. */
  readonly sync?: readonly [word: number, mask: number];
  /** IEC 61937 gives its length in bytes, and not in bits. */
  readonly countsBytes?: boolean;
}

const DTS: Codec = { title: 'DTS', caps: 'audio/x-dts, framed=false', sync: [0x7ffe, 0xffff] };
const MPEG: Codec = { title: 'MPEG audio', caps: 'audio/mpeg, mpegversion=1, parsed=false', sync: [0xffe0, 0xffe0] };
/** By the data type in a burst of IEC 61937. */
const BURSTS: Readonly<Partial<Record<number, Codec>>> = {
  1: { title: 'AC-3', caps: 'audio/x-ac3, framed=false', sync: [0x0b77, 0xffff] },
  ...{ 4: MPEG, 5: MPEG, 8: MPEG, 9: MPEG, 10: MPEG, 11: DTS, 12: DTS, 13: DTS },
  7: { title: 'AAC', caps: 'audio/mpeg, mpegversion=4, stream-format=adts, framed=false', sync: [0xfff0, 0xfff6] },
  17: { title: 'DTS-HD', countsBytes: true },
  21: { title: 'E-AC-3', caps: 'audio/x-eac3, framed=false', sync: [0x0b77, 0xffff], countsBytes: true },
  22: { title: 'TrueHD', countsBytes: true },
};

const BURST_HEADER = 8;
/** The bytes that tell a frame of any kind. */
const HEADER_SIZE = 16;
const SHORTEST_DTS = 96;
/** The longest distance from one frame to the next, which is TrueHD's. */
const LONGEST_PERIOD = 61_440;
/** At 48 kHz in stereo a frame begins within so many bytes. */
const USUAL_PERIOD = 8192;
const USUAL_BYTE_RATE = 192_000;
/** How much digital silence is looked past for a first frame. A pipe has to hold it. */
const LONGEST_SILENCE = { file: 8 << 20, pipe: 512 << 10 };
/** Twenty seconds. */
const WATCHED_PACKETS = 500;
const PACKETS_IN_A_ROW = 3;

const bigEndian = (bytes: Buffer, isSwapped: boolean): Buffer =>
  isSwapped ? Buffer.from(bytes.subarray(0, bytes.length & ~1)).swap16() : bytes;

/** Joins the low 14 bits of each big-endian word. */
function packed(words: Buffer): Buffer {
  const bytes = Buffer.alloc(Math.floor((words.length >> 1) * 1.75));
  for (let from = 0, to = 0, held = 0, count = 0; from + 2 <= words.length; from += 2) {
    held = (held << 14) | (words.readUInt16BE(from) & 0x3fff);
    for (count += 14; count >= 8; count -= 8) bytes[to++] = held >> (count - 8);
  }
  return bytes;
}

function dtsAt(bytes: Buffer, at: number, isSwapped: boolean, bits: 14 | 16): Frame | undefined {
  const plain = (stored: Buffer): Buffer =>
    bits === 14 ? packed(bigEndian(stored, isSwapped)) : bigEndian(stored, isSwapped);
  const header = plain(bytes.subarray(at, at + HEADER_SIZE));
  // After the sync word come the flag of a normal frame and five ones.
  if (header.readUInt32BE(0) !== 0x7ffe8001 || header[4] < 0xfc) return undefined;
  const size = ((header.readUInt32BE(4) >> 4) & 0x3fff) + 1;
  if (size < SHORTEST_DTS) return undefined;
  // CDs state a size that is a byte more than their frames have room for, so the length is rounded down.
  const words = (8 * size) / bits;
  const unwrap = (stored: Buffer): Buffer => Buffer.concat([plain(stored.subarray(0, 2 * Math.ceil(words)))], size);
  return { at, length: 2 * Math.floor(words), codec: DTS, unwrap };
}

function burstAt(bytes: Buffer, at: number, isSwapped: boolean): Frame | undefined {
  const header = bigEndian(bytes.subarray(at, at + HEADER_SIZE), isSwapped);
  const codec = BURSTS[header[5] & 0x1f];
  if (header.readUInt16BE(2) !== 0x4e1f || !codec) return undefined;
  const [word, mask] = codec.sync ?? [0, 0];
  const size = Math.ceil(header.readUInt16BE(6) / (codec.countsBytes ? 1 : 8));
  if ((header.readUInt16BE(BURST_HEADER) & mask) !== word || size === 0) return undefined;
  const length = BURST_HEADER + size + (size % 2);
  const unwrap = (stored: Buffer): Buffer =>
    bigEndian(stored.subarray(BURST_HEADER, length), isSwapped).subarray(0, size);
  return { at, length, codec, unwrap };
}

/** By the first two bytes of a frame. */
const READERS = new Map<number, (bytes: Buffer, at: number) => Frame | undefined>([
  [0x7ffe, (bytes, at) => dtsAt(bytes, at, false, 16)],
  [0xfe7f, (bytes, at) => dtsAt(bytes, at, true, 16)],
  [0x1fff, (bytes, at) => dtsAt(bytes, at, false, 14)],
  [0xff1f, (bytes, at) => dtsAt(bytes, at, true, 14)],
  [0xf872, (bytes, at) => burstAt(bytes, at, false)],
  [0x72f8, (bytes, at) => burstAt(bytes, at, true)],
]);

function findFrame(bytes: Buffer, from = 0): Frame | undefined {
  for (let at = from; at + HEADER_SIZE <= bytes.length; at += 2) {
    const frame = READERS.get((bytes[at] << 8) | bytes[at + 1])?.(bytes, at);
    if (frame) return frame;
  }
  return undefined;
}

/** Whether only padding lies between a frame and the next of its kind, or the end. Chance does not do that. */
function isConfirmed(bytes: Buffer, frame: Frame, isWhole: boolean): boolean {
  const end = frame.at + frame.length;
  const next = findFrame(bytes, end);
  if (next ? next.codec !== frame.codec : !isWhole || end > bytes.length) return false;
  // An extension may follow the core of DTS, but the frames of a CD still come at even steps.
  const third = next && findFrame(bytes, next.at + next.length);
  const isRegular = next && third && third.at - next.at === next.at - frame.at;
  return isRegular === true || !bytes.subarray(end + 2, next?.at).some(Boolean);
}

/** The codec of the frames that begin within `period` bytes of the input's position plus `skip`. */
async function codecNear(input: ByteReader, skip: number, period: number, left: number): Promise<Codec | undefined> {
  const peek = async (length: number): Promise<Buffer> =>
    (await input.peek(Math.min(left, skip + length))).subarray(skip);
  if (!findFrame(await peek(period + HEADER_SIZE))) return undefined;
  const wanted = 3 * period + HEADER_SIZE;
  const bytes = await peek(wanted);
  for (let frame: Frame | undefined; (frame = findFrame(bytes, (frame?.at ?? -2) + 2)) && frame.at <= period;)
    if (isConfirmed(bytes, frame, bytes.length < wanted)) return frame.codec;
  return undefined;
}

/** How many bytes of zeros lie ahead, in whole words, unless there is nothing else within `most`. */
async function silenceAhead(input: ByteReader, most: number): Promise<number | undefined> {
  for (let length = Math.min(HEADER_SIZE, most); ; length = Math.min(8 * length, most)) {
    const bytes = await input.peek(length);
    if (!bytes.equals(Buffer.alloc(bytes.length))) return bytes.findIndex(Boolean) & ~1;
    if (bytes.length < length || length === most) return undefined;
  }
}

/** Where the samples of a file lie, from the input's position on. */
export interface Samples {
  readonly size: number;
  readonly bytesPerSecond: number;
  readonly isLive: boolean;
}

/** The caps of the compressed sound that the samples are, if they are any. It leaves the position as it is. */
export async function findBitstream(
  input: ByteReader,
  { size, bytesPerSecond, isLive }: Samples,
): Promise<Caps | undefined> {
  const { position } = input;
  const period = Math.min(
    LONGEST_PERIOD,
    2 * Math.ceil((USUAL_PERIOD / 2) * Math.max(1, bytesPerSecond / USUAL_BYTE_RATE)),
  );
  const most = isLive ? period : LONGEST_SILENCE[input.seekable ? 'file' : 'pipe'];
  const silence = await silenceAhead(input, Math.min(size, most));
  let codec = silence === undefined ? undefined : await codecNear(input, silence, period, size);
  // The lead-in of a disc need not be silent.
  if (!codec && input.immediate && size < Infinity) {
    const middle = 2 * Math.floor(size / 4);
    input.seek(position + middle);
    codec = await codecNear(input, 0, period, size - middle);
    input.seek(position);
  }
  if (!codec) return undefined;
  if (codec.caps) return Caps.parse(codec.caps);
  throw new MediaError('unsupported', `this WAV file holds ${codec.title} for an HDMI cable, which is not supported`);
}

/** Watches the first samples of an input that could not be looked far into, and refuses to play frames as noise. */
export class LateBitstream {
  #left = WATCHED_PACKETS;
  #inARow = 0;

  /** Takes a packet that is longer than the distance between frames. */
  check(samples: Buffer): void {
    if (this.#left-- <= 0) return;
    const frame = findFrame(samples);
    this.#inARow = frame ? this.#inARow + 1 : 0;
    if (!frame || this.#inARow < PACKETS_IN_A_ROW) return;
    const text = `the samples of this WAV file turn into ${frame.codec.title}, which can be decoded only from a local file; save it first`;
    throw new MediaError('unsupported', text);
  }
}

/** A frame that was unwrapped. */
export interface Unwrapped {
  /** Where in the input it began. */
  readonly position: number;
  readonly bytes: Buffer;
  /** How many bytes before it were neither a frame nor padding. */
  readonly junk: number;
}

/** Reads the next frame that begins before `end`. A last one that is cut short is given as far as it goes. */
export async function readFrame(input: ByteReader, end: number): Promise<Unwrapped | undefined> {
  for (let junk = 0; ;) {
    const window = await input.peek(Math.max(0, Math.min(end - input.position, USUAL_PERIOD)));
    const frame = findFrame(window);
    const isLast = window.length < USUAL_PERIOD;
    const passed = frame?.at ?? (isLast ? window.length : window.length - HEADER_SIZE);
    const position = input.position + passed;
    // The bursts that mark a pause have a header and little else.
    const stray = window.subarray(0, passed).reduce((count, byte) => count + Number(byte !== 0), 0);
    if (stray > HEADER_SIZE) junk += passed;
    input.seek(position);
    if (!frame && isLast) return undefined;
    if (!frame) continue;
    const stored = await input.peek(Math.min(end - position, frame.length + 2));
    input.seek(position + Math.min(frame.length, stored.length));
    return { position, bytes: frame.unwrap(stored), junk };
  }
}
